import pandas as pd

from rpnn.cli.overview import print_overview


def test_an_error_below_the_uncertainty_is_not_shown_as_accurate(capsys):
    row = {"problem": "p", "solver": "rpnn", "rtol": 1e-6, "status": "ok", "cause": ""}
    row |= {"message": "", "time_s": 1.0, "error": 4.8e-15, "reference_uncertainty": 1.8}
    print_overview(pd.DataFrame([row]))
    text = capsys.readouterr().out
    assert "4.8e-15" not in text
    assert "uncertainty (up to 1.8e+00)" in text
