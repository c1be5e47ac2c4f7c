# Watch a standard that must not be steered: TICC and u-blox receiver, and no actuator.
#
# The receiver's pulse goes to the TICC's channel A, and the standard's pulse to channel B.
# For a standard with no pulse, clock the TICC with its 10 MHz and set `single_channel: true`.
# Names under /dev/serial/by-id/ are better than these: they survive a replug.

receiver:
  type: ublox
  port: /dev/ttyACM0

meter:
  type: ticc
  port: /dev/ttyACM1

target:
  cable_delay: 50 ns       # about 5 ns for each metre of antenna cable

watch:                     # beyond these, an alarm is raised
  frequency_limit: 5 ppb
  #time_limit: 10 us

#time_service:             # corrected time for chrony, from the standard's free-running pulse
#  chrony_socket: /run/chrony.gpsdod.sock
#  pps_device: /dev/pps0
