"""Asyncio drivers for receivers, phase meters, actuators and sensors."""
