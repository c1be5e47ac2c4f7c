"""Live corrections, by RTCM SSR or Galileo HAS, applied to broadcast ephemerides."""
