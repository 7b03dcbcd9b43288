"""The drift filter of `--effort best`: it lessens what concealment left wrong, from the pictures around."""
