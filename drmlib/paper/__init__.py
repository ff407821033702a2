"""The tables and figures of Zhang, Zhu and Chen (2021), each as one call."""

from drmlib.paper._designs import design
from drmlib.paper._figures import figure
from drmlib.paper._tables import agreement, published, reproduce, side_by_side

__all__ = ["agreement", "design", "figure", "published", "reproduce", "side_by_side"]
