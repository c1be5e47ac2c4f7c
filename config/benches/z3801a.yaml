# An HP Z3801A, Z3805A or 58503A: its own figures, on the page and in the history.
#
# It is only asked questions. An unmodified Z3801A speaks RS-422. docs/gpsdos.md has the detail.
# Names under /dev/serial/by-id/ are better than this one: they survive a replug.

receiver:
  type: z3801a           # 19200 7O1 and 9600 8N1 are both tried
  port: /dev/ttyUSB0

#time_service:           # chrony's side is in docs/time-service.md
#  chrony_socket: /run/chrony.gpsdod.sock
#  pps_device: /dev/pps0
