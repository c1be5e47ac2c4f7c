# A PTP grandmaster with holdover: a network card's own clock, a u-blox receiver and ptp4l.
#
# The receiver's pulse goes to a pin of the card. Stop ts2phc, and install the drop-in phc.conf.
# The steps are in docs/time-service.md, and the pins in docs/cards.md.

receiver:
  type: ublox
  port: /dev/ttyACM0

actuator:
  type: phc
  device: /dev/ptp0      # `ethtool -T eth0` gives its number
  #pulse: {pin: 1}       # an output pulse; a Raspberry Pi has no second pin for it

meter:
  type: phc
  device: /dev/ptp0      # the same clock
  reference: {pin: 0}    # SDP0 on an Intel card, SYNC_OUT on a Raspberry Pi CM4 or CM5

target:
  cable_delay: 50 ns     # about 5 ns for each metre of antenna cable

holdover:
  limit: 1.5 us          # beyond it, ptp4l announces a degraded class

time_service:
  ptp4l:
    socket: /var/run/ptp4l
