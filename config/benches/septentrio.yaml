# A frequency standard with no counter: OCXO, AD5683R DAC, and a Septentrio mosaic-T that it clocks.
#
# The OCXO's 10 MHz goes to the receiver's reference input, and the receiver reports how far that
# clock is from GPS. Only frequency is aligned.
# Names under /dev/serial/by-id/ are better than this one: they survive a replug.

receiver:
  type: septentrio
  port: /dev/ttyACM0     # or tcp://HOST:28784

meter:
  type: receiver-clock

actuator:
  type: ad5683r
  spi: /dev/spidev0.0
  # The change of frequency from 0 V to 2.5 V; negative if more voltage slows the OCXO.
  # A rough figure will do: `gpsdod calibrate` measures it.
  tuning_span: 0.5 ppm

loop:
  oscillator: ocxo
  warmup: 5 min
