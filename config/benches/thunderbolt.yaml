# A Trimble Thunderbolt that steers itself: its own figures, on the page and in the history.
#
# Nothing that could steer it is sent. docs/gpsdos.md has the detail.
# Names under /dev/serial/by-id/ are better than this one: they survive a replug.

receiver:
  type: thunderbolt
  port: /dev/ttyUSB0

# To turn its loop off and steer its DAC with ours, until gpsdod stops cleanly:
#actuator:
#  type: thunderbolt

#time_service:           # chrony's side is in docs/time-service.md
#  chrony_socket: /run/chrony.gpsdod.sock
#  pps_device: /dev/pps0
