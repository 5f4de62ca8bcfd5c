"""Sends each issued forecast as the files that the farm file asks for, and remembers what was sent."""

from windcast.operations.delivery.records import failed_deliveries
from windcast.operations.delivery.sending import KEPT_BETTER, DeliveryError, deliver

__all__ = ["KEPT_BETTER", "DeliveryError", "deliver", "failed_deliveries"]
