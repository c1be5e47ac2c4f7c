# A 10 MHz standard: OCXO, AD5693R DAC, TICC and u-blox receiver on a Raspberry Pi.
#
# The OCXO clocks the TICC, and the receiver's pulse goes to channel A. There is no output pulse,
# so only frequency is aligned. The wiring is in docs/benches.md.
# Names under /dev/serial/by-id/ are better than these: they survive a replug.

receiver:
  type: ublox
  port: /dev/ttyACM0

meter:
  type: ticc
  port: /dev/ttyACM1
  single_channel: true

actuator:
  type: ad5693r
  i2c: /dev/i2c-1
  # The change of frequency from 0 V to 2.5 V; negative if more voltage slows the OCXO.
  # A rough figure will do: `gpsdod calibrate` measures it.
  tuning_span: 0.5 ppm
  # double_gain: true    # for 0 to 5 V

loop:
  oscillator: ocxo
  warmup: 5 min
