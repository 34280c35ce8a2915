"""What estimators share: likelihoods, moments, covariances and the record of an estimate."""
