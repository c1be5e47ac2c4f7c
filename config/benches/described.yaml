# A DAC and a counter that have no driver of their own, described by their frame and commands.
#
# The output pulse starts the counter, and the receiver's stops it. As written, these describe a
# MAX5216 and a 53131A, for which `type: max5216` and `type: 53131a` are enough.

receiver:
  type: ublox
  port: /dev/ttyACM0

meter:
  type: scpi-counter
  port: /dev/ttyUSB0     # a Prologix or AR488 GPIB adapter; or tcp://host:5025, with no address
  baud: 115200
  gpib_address: 3
  identity: "53131A"
  setup:
    - ABOR;*CLS
    - CONF:TINT
    - INP1:COUP DC;:INP2:COUP DC
    - EVEN1:LEV:AUTO OFF;:EVEN1:LEV 1.0
    - EVEN2:LEV:AUTO OFF;:EVEN2:LEV 1.0
  read: READ?

actuator:
  type: spi-dac
  spi: /dev/spidev0.0
  spi_mode: 1
  bits: 16
  frame_bytes: 3
  command: 0x400000      # the frame for code 0
  shift: 6               # bits after the code
  tuning_span: 5 Hz      # of 10 MHz, from code 0 to full scale; `gpsdod calibrate` measures it

target:
  cable_delay: 50 ns     # about 5 ns for each metre of antenna cable
