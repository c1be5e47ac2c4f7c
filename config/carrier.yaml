# Steering by carrier phase: OCXO, AD5683R DAC, TICC and a u-blox receiver with raw measurements
# (NEO-M8T, LEA-M8T, ZED-F9T or ZED-F9P). docs/carrier-live.md explains the wirings.
#
# The receiver runs on its own crystal. The TICC takes the OCXO's 10 MHz, the receiver's pulse on
# channel A and the output pulse on B. For a receiver that the oscillator clocks, see the end.

receiver:
  type: ublox
  port: /dev/ttyACM0   # on a UART, raw measurements need 115200 baud or more

meter:
  type: ticc
  port: /dev/ttyACM1

actuator:
  type: ad5683r
  spi: /dev/spidev0.0
  # The change of frequency over the DAC's whole range; `gpsdod calibrate` measures it.
  tuning_span: 0.2 ppm

loop:
  oscillator: ocxo
  warmup: 5 min

gnss:
  method: carrier
  wiring: counter
  # Without a position the antenna is surveyed, and the carrier goes on refining the result.
  # Give one only if it is good to a few centimetres, or let it be refined too.
  # position: [4075580.00, 931854.00, 4801568.00]
  # carrier: {refine_position: always}

  # Two frequencies if the receiver has them; else code minus carrier, plus as much of the
  # forecast as has scored well. The forecast is trained once a day, in the background.
  atmosphere: auto

  # With two frequencies, `method: ppp` adds precise corrections (docs/ppp.md).
  # ppp: {folder: /var/lib/gpsdod-products}

# To follow another gpsdod's clock by common view (docs/common-view.md):
# common_view:
#   key_file: /etc/gpsdod/common-view.key
#   follow: {address: host.example.org}

# If the oscillator clocks the receiver through a DDS, remove `meter`, set `wiring: clocked`, and
# steer the DDS in place of the DAC:
# actuator:
#   type: ad9912
#   spi: /dev/spidev0.0
#   input: 25 MHz    # from the oscillator
#   multiplier: 40
#   output: 10 MHz   # to the receiver's clock input
