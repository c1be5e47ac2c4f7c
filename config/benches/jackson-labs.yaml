# A Jackson Labs FireFly, LC_XO or Mini-JLT: its own figures, on the page and in the history.
#
# It is only asked questions. docs/gpsdos.md has the detail.
# Names under /dev/serial/by-id/ are better than this one: they survive a replug.

receiver:
  type: jackson-labs
  port: /dev/ttyUSB0
  #holdover_frequency: 2e-10   # for a model with an OCXO; the default suits a TCXO

#time_service:           # chrony's side is in docs/time-service.md
#  chrony_socket: /run/chrony.gpsdod.sock
#  pps_device: /dev/pps0
