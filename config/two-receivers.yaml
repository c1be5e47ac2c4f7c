# Two receivers, so that the loss or a fault of either costs nothing: see docs/sources.md.
#
# The output pulse goes to channel B of both TICCs. Each receiver has channel A of one.

sources:                 # in order of preference; the first defines the time
  - name: roof
    receiver: {type: ublox, port: /dev/ttyACM0}
    meter: {type: ticc, port: /dev/ttyACM1}
  - name: mast
    receiver: {type: ublox, port: /dev/ttyACM2}
    meter: {type: ticc, port: /dev/ttyACM3}

actuator:
  type: ad5683r
  spi: /dev/spidev0.0
  tuning_span: 0.2 ppm   # `gpsdod calibrate` measures it

target:
  cable_delay: 50 ns     # the first source's; the other's offset from it is learned

loop:
  oscillator: ocxo
