"""Where results that are costly to compute again are kept between runs."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    return Path(os.environ.get("RPNN_CACHE_DIR") or platformdirs.user_cache_dir("rpnn"))
