"""Problems whose equations are Python functions."""
