"""The compiled time loop of the `fast` scheme. Start reading at `march`."""
