"""The paper's model: the pooled sample, the basis, the dual function and its maximum."""
