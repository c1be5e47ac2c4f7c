# An OCP Time Card of the Orolia ART kind, with its own u-blox receiver and mRO-50.
#
# Stop oscillatord, and install the drop-ins phc.conf and timecard.conf. See docs/cards.md.

receiver:
  type: ublox
  port: timecard:ocp0

actuator:                # the card is also the meter
  type: timecard
  card: ocp0

target:
  cable_delay: 50 ns     # about 5 ns for each metre of antenna cable

holdover:
  limit: 1.5 us
