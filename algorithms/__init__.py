"""The Processing provider and its algorithms: parameters in, core called, results out."""
