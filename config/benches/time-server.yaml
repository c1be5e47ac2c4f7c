# A pulse on UTC and time for chrony: OCXO, AD5683R DAC, divider, TICC and u-blox receiver.
#
# The receiver's pulse goes to the TICC's channel A. The divider's pulse goes to channel B, to the
# host's PPS pin, and through a gate to the output. The wiring is in docs/benches.md.
# Names under /dev/serial/by-id/ are better than these: they survive a replug.

receiver:
  type: ublox
  port: /dev/ttyACM0

meter:
  type: ticc
  port: /dev/ttyACM1

actuator:
  type: ad5683r
  spi: /dev/spidev0.0
  # The change of frequency from 0 V to 2.5 V; negative if more voltage slows the OCXO.
  # A rough figure will do: `gpsdod calibrate` measures it.
  tuning_span: 0.5 ppm

sensor:                  # a DS18B20 on the OCXO's case, for better holdover
  type: 1-wire

target:
  cable_delay: 50 ns     # about 5 ns for each metre of antenna cable

loop:
  oscillator: ocxo
  warmup: 5 min

holdover:
  limit: 1.5 us          # beyond it the pulse goes off, samples stop and /ready fails

pulse_output:
  stepper:               # the divider's microcontroller
    type: serial
    port: /dev/ttyUSB0
    command: "STEP {ticks}"
    reply: OK
  switch:
    type: gpio
    line: 17
  off_when: [bound-exceeded]

time_service:            # chrony's side is in docs/time-service.md
  chrony_socket: /run/chrony.gpsdod.sock
  pps_device: /dev/pps0
