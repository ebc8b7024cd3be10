"""The equations M y' = f(t, y) as the schemes get them: checked, and with a Jacobian."""
