"""The public face: input checks, `Samples`, `Fit`, their results and the model checks."""
