"""SCANLAB's RTC5 and RTC6 cards, through the vendor's library. docs/rtc.md describes the station."""

from hardware.stations.rtc.station import RtcStation

__all__ = ["RtcStation"]
