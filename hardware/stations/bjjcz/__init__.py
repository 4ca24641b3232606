"""BJJCZ LMC boards, the ones that EZCAD2 drives, over USB. docs/bjjcz.md describes the driver."""

from hardware.stations.bjjcz.station import BjjczStation

__all__ = ["BjjczStation"]
