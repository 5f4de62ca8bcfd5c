"""Sends each issued forecast as the files that the farm file asks for, and remembers what was sent."""

from windcast.operations.delivery.records import failed_deliveries
from windcast.operations.delivery.sending import DeliveryError, deliver

__all__ = ["DeliveryError", "deliver", "failed_deliveries"]
