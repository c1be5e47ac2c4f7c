# A laboratory reference: PRS10 rubidium, Keysight 53230A on the LAN and u-blox receiver.
#
# The PRS10's pulse goes to the counter's input 1, and the receiver's to input 2. Before the first
# start, let the PRS10 align its own pulse: see docs/benches.md.
# Names under /dev/serial/by-id/ are better than these: they survive a replug.

receiver:
  type: ublox
  port: /dev/ttyACM0

meter:
  type: 53230a
  port: tcp://192.0.2.10:5025    # the counter's address
  trigger_level: 1 V

actuator:                        # it also reports its lock and its temperature
  type: prs10
  port: /dev/ttyUSB0

target:
  cable_delay: 200 ns            # about 5 ns for each metre of antenna cable
  # With the output ahead of the receiver's late pulse, the counter reads every second.
  # On a short cable, add a lead, such as `pulse_offset: -100 ns`.

loop:
  oscillator: rubidium

holdover:
  limit: 1 us
