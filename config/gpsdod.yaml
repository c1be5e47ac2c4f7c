# yaml-language-server: $schema=gpsdod.schema.json
## Every key, with its default. To use one, remove the # before it and before its section.
## A number may carry a unit: 35 ns, 10 min, 2 ppm, 10 MHz. Made by `gpsdod init everything`.

## How the oscillator is steered. The defaults suit any oscillator: the loop tunes itself.
#loop:
  ## The kind of oscillator: a first guess at its noise, until that has been measured.
#  oscillator: null
  ## From the oscillator's data sheet, by averaging time: `{1 s: 2e-12, 100 s: 5e-12}`. One number
  ## is at 1 s. Like the class, it is a first guess that the measurements can overrule.
#  allan_deviation: null
  ## Fixes the settled loop's time constant instead of learning it.
#  time_constant: null
  ## Lock needs an error bound below this, or below what a noisier reference allows.
#  lock_threshold: 1e-07
  ## The largest change of frequency that is blamed on the oscillator. Unset, it follows the
  ## learned noise: 1e-9 for an OCXO, and down to 1e-11 for an atomic clock.
#  frequency_jump_limit: null
  ## How long the reference must stay somewhere else before it is believed. `never` waits for
  ## `gpsdod ctl accept`.
#  accept_jump_after: 3600.0
  ## The control law.
#  controller: "mpc"
  ## `frequency` leaves the pulse wherever it is found, for a bench that cannot step it.
#  alignment: "time"
  ## Time to wait after a cold start before steering.
#  warmup: 0
  ## While acquiring, a larger time error is stepped out if the pulse can be stepped.
#  step_threshold: 1e-06
  ## How to remove the time error left by a holdover or a jump of the reference.
#  recovery: "slew"
  ## The largest frequency offset used to remove a time error, once the loop has locked. Default:
  ## 1e-8 for a crystal, 5e-11 for a rubidium and 1e-11 for a caesium clock; the last two are ten
  ## times larger while acquiring.
#  slew_limit: null
  ## The largest change of steering in one second.
#  max_steering_rate: 1e-07
  ## How often the `gls` controller corrects phase.
#  gls_phase_interval: 60

## What the output must keep to without a reference.
#holdover:
  ## The time error that the application can bear. Every limit that is not set is this one.
#  limit: 1.5e-06
  ## Learn the oscillator's response to temperature, where there is a sensor.
#  temperature: true

## Where the output pulse belongs, against the reference.
#target:
  ## The delay from the antenna to the receiver. The output is advanced by as much.
#  cable_delay: 0
  ## How long after the second the output pulse should come.
#  pulse_offset: 0
  ## A file from `gpsdod utc` for the laboratory whose time the reference carries. The output is
  ## then steered to UTC rather than to UTC(k). The file is read again when it changes.
#  utc_forecast: null
  ## The largest frequency offset used to follow that forecast.
#  utc_slew: 1e-13
  ## A file that forecasts more than this is refused.
#  utc_limit: 1e-06
  ## How far beyond its dates a forecast is still followed.
#  utc_max_age: 3888000

## The predictors that run beside the loop. By default they are scored, and do not steer.
#predictors:
  ## Those that forecast the measurement's residual from the clock estimate. Last value and linear
  ## are added to any list but an empty one.
#  enabled: ["kalman-ar"]
  ## How many past samples each sees: the paper's 3 to 5, or `auto` to choose by validation.
#  dimension: "paper"
  ## Take the forecast residual out of the measurement, for as long as that lowers its noise.
#  correct: false
  ## The longest gap in which the forecast stands in for the measurement, for the `pi` and `gls`
  ## controllers. It is never evidence of lock.
#  bridge: 10
  ## GMDH's forecast of the next hour. With `holdover` it also steers the first hour of an outage,
  ## once it has beaten the loop's own forecast.
#  long_range: "score"

## How several sources are compared.
#selection:
  ## Sources that are further apart than this, beyond their offsets and their noise, cannot all be
  ## right. From about a third of it, the better-supported one is followed.
#  tolerance: 1e-07

## What is expected of a clock that is only watched, because there is no `actuator`.
#watch:
  ## An alarm is raised while its pulse is further than this from where it belongs.
#  time_limit: null
  ## An alarm is raised while its frequency is further off than this. Beyond it, or else beyond
  ## 1e-10, it is not called fit for frequency.
#  frequency_limit: null

## A u-blox M8 or F9. The port `timecard:ocp0` is that of the one on a Time Card.
receiver:
  type: ublox
  ## A serial device, or tcp://host:port for a serial server such as ser2net.
  port: /dev/ttyACM0
  ## Set the receiver up, in RAM only. When false, nothing is ever sent to it.
#  configure: true
  ## The antenna's Earth-centred X, Y and Z, or its latitude, longitude and height above the
  ## ellipsoid. Without it the receiver surveys its own position.
#  position: null
  ## The receiver is found at any speed and moved to this one. By default it stays as found, unless
  ## raw measurements need 115200.
#  baud: null
  ## The least time that the receiver's survey of its position takes.
#  survey_time: 3600.0
  ## The survey goes on until the position is this good.
#  survey_accuracy: 2.0
  ## The time scale that the pulse is aligned to. The two differ by a few nanoseconds.
#  time_grid: "utc"
  ## Which of the receiver's two pulse outputs the rules for the pulse output switch.
#  switched_pulse: 1

## A Trimble timing receiver. Classic TSIP and v1 are told apart by what it sends.
#receiver:
#  type: tsip
  ## A serial device, or tcp://host:port for a serial server such as ser2net.
#  port: REQUIRED
  ## Set the receiver up, in RAM only. When false, nothing is ever sent to it.
#  configure: true
  ## The antenna's Earth-centred X, Y and Z, or its latitude, longitude and height above the
  ## ellipsoid. Without it the receiver surveys its own position.
#  position: null
  ## The line's speed.
#  baud: 9600
  ## Data bits, parity and stop bits. A Thunderbolt uses 8N1.
#  framing: "8O1"

## A Motorola Oncore in binary mode.
#receiver:
#  type: oncore
  ## A serial device, or tcp://host:port for a serial server such as ser2net.
#  port: REQUIRED
  ## Set the receiver up, in RAM only. When false, nothing is ever sent to it.
#  configure: true
  ## The antenna's Earth-centred X, Y and Z, or its latitude, longitude and height above the
  ## ellipsoid. Without it the receiver surveys its own position.
#  position: null
  ## The line's speed.
#  baud: 9600

## A Superstar II in binary mode.
#receiver:
#  type: superstar
  ## A serial device, or tcp://host:port for a serial server such as ser2net.
#  port: REQUIRED
  ## Set the receiver up, in RAM only. When false, nothing is ever sent to it.
#  configure: true
  ## The line's speed.
#  baud: 9600

## A receiver that sends RMC, or GGA and ZDA.
#receiver:
#  type: nmea
  ## A serial device, or tcp://host:port for a serial server such as ser2net.
#  port: REQUIRED
  ## The line's speed.
#  baud: 9600
  ## NMEA does not say whether the leap-second count is known. After a start without a fix, the
  ## time of day is held back for this long, in which the count is broadcast.
#  leap_wait: 750.0

## A receiver behind gpsd. It is left as gpsd, or you, set it up.
#receiver:
#  type: gpsd
  ## Where gpsd listens, as tcp://host:port.
#  port: "tcp://127.0.0.1:2947"
  ## The receiver's path as gpsd knows it. Needed when gpsd has more than one.
#  device: null

## A Septentrio receiver.
#receiver:
#  type: septentrio
  ## A serial device, or tcp://host:port for a serial server such as ser2net.
#  port: REQUIRED
  ## Set the receiver up, in RAM only. When false, nothing is ever sent to it.
#  configure: true
  ## The antenna's Earth-centred X, Y and Z, or its latitude, longitude and height above the
  ## ellipsoid. Without it the receiver surveys its own position.
#  position: null
  ## The line's speed, which does not matter over USB or TCP.
#  baud: 115200
  ## The time scale that the pulse is aligned to. The two differ by a few nanoseconds.
#  time_grid: "utc"

## A Trimble Thunderbolt. It steers itself, unless `actuator` is of type thunderbolt too.
#receiver:
#  type: thunderbolt
  ## A serial device, or tcp://host:port for a serial server such as ser2net.
#  port: REQUIRED
  ## Set the receiver up, in RAM only. When false, nothing is ever sent to it.
#  configure: true
  ## How far its own receiver's time is assumed to be from UTC, at 95 %. Part of the bound.
#  accuracy: 1e-07
  ## How far off its frequency is assumed to be as a holdover begins, and to move each day. The
  ## bound grows by it. The default suits a settled OCXO.
#  holdover_frequency: 2e-10
  ## The line's speed.
#  baud: 9600

## An HP or Symmetricom Z3801A, Z3805A or 58503A. It is only ever asked questions.
#receiver:
  ## One of z3801a, z3805a, 58503a.
#  type: z3801a
  ## A serial device, or tcp://host:port for a serial server such as ser2net.
#  port: REQUIRED
  ## How far its own receiver's time is assumed to be from UTC, at 95 %. Part of the bound.
#  accuracy: 1e-07
  ## How far off its frequency is assumed to be as a holdover begins, and to move each day. The
  ## bound grows by it. The default suits a settled OCXO.
#  holdover_frequency: 2e-10
  ## By default 9600 8N1, 19200 7O1 and 19200 8N1 are tried in turn.
#  baud: null
  ## Data bits, parity and stop bits.
#  framing: null

## A Jackson Labs GPSDO. It is only ever asked questions.
#receiver:
#  type: jackson-labs
  ## A serial device, or tcp://host:port for a serial server such as ser2net.
#  port: REQUIRED
  ## How far its own receiver's time is assumed to be from UTC, at 95 %. Part of the bound.
#  accuracy: 1e-07
  ## How far off its frequency is assumed to be as a holdover begins, and to move each day. The
  ## bound grows by it. The default suits the models with a TCXO; 2e-10 suits an OCXO.
#  holdover_frequency: 1e-08
  ## The line's speed.
#  baud: 115200

## A TAPR TICC, in timestamp, time-interval or TimeLab mode, which is seen from its output.
meter:
  type: ticc
  ## A serial port, or tcp://host:port.
  port: /dev/ttyACM1
  ## The line speed.
#  baud: 115200
  ## The input that has the receiver's pulse. The other has the output pulse.
#  reference_channel: "A"
  ## There is no output pulse: the oscillator is the TICC's 10 MHz clock. Frequency only. The other
  ## input may then have a second source's pulse.
#  single_channel: false

## A Stanford Research SR620: the output pulse on A, the receiver's on B.
#meter:
#  type: sr620
  ## A serial port, or tcp://host:port. The 53230A listens on port 5025.
#  port: REQUIRED
  ## The threshold of both inputs.
#  trigger_level: 1.0
  ## 50 Ω inputs; otherwise 1 MΩ.
#  terminated: true
  ## The line speed.
#  baud: 9600
  ## The oscillator feeds the counter's rear 10 MHz input.
#  external_timebase: true

## A Keysight 53230A: the output pulse on input 1, the receiver's on 2.
#meter:
#  type: 53230a
  ## A serial port, or tcp://host:port. The 53230A listens on port 5025.
#  port: REQUIRED
  ## The threshold of both inputs.
#  trigger_level: 1.0
  ## 50 Ω inputs; otherwise 1 MΩ.
#  terminated: true

## A counter that the output pulse starts and the receiver's stops, described by its commands. It
## must answer `*IDN?`.
#meter:
#  type: scpi-counter
  ## A serial port, or tcp://host:port.
#  port: REQUIRED
  ## The line speed.
#  baud: 9600
  ## Data bits, parity and stop bits.
#  framing: "8N1"
  ## What follows each command.
#  line_end: "\n"
  ## The counter's address, where `port` is a Prologix or AR488 adapter.
#  gpib_address: null
  ## Text that its answer to `*IDN?` must hold. Nothing else is sent to another instrument.
#  identity: null
  ## The commands that set it up. They are sent again after a missing answer.
#  setup: []
  ## The question that takes one reading.
#  read: "READ?"
  ## What a reading of 1 stands for.
#  unit: 1.0
  ## Asked after the set-up; the answer must begin with 0. null if there is no such question.
#  error_query: "SYST:ERR?"

## An HP or Agilent 53131A or 53132A on a Prologix or AR488 GPIB adapter: the output pulse on input
## 1, the receiver's on 2.
#meter:
#  type: 53131a
  ## A serial port, or tcp://host:port. The 53230A listens on port 5025.
#  port: REQUIRED
  ## The threshold of both inputs.
#  trigger_level: 1.0
  ## 50 Ω inputs; otherwise 1 MΩ.
#  terminated: true
  ## The adapter's line speed.
#  baud: 115200
  ## The counter's address; null for a bridge that needs no commands of its own.
#  gpib_address: 3

## One or two Linux PPS devices.
#meter:
#  type: pps
  ## The device that has the receiver's pulse.
#  device: "/dev/pps0"
  ## The device that has the output pulse. Without it, the host's own clock is measured: the
  ## oscillator must drive it, nothing else may steer it, and only frequency is aligned.
#  output_device: null

## A PTP hardware clock, such as a network card's, that timestamps pulses.
#meter:
#  type: phc
  ## The clock.
#  device: "/dev/ptp0"
  ## The input that has the receiver's pulse.
#  reference:
    ## The timestamp channel.
#    channel: 0
    ## The pin to assign to it, on a card whose pins can be assigned.
#    pin: null
    ## For how long the pulse is high. A card that stamps both edges needs it above 150 ms.
#    width: null
  ## The input that has the output pulse. Without it, the card's own clock is measured. That is
  ## then the `phc` actuator, or else the oscillator drives it and only frequency is aligned.
#  output:
    ## The timestamp channel.
#    channel: 0
    ## The pin to assign to it, on a card whose pins can be assigned.
#    pin: null
    ## For how long the pulse is high. A card that stamps both edges needs it above 150 ms.
#    width: null

## An OCP Time Card of the Orolia ART kind, which stamps its receiver's pulse and its own.
#meter:
#  type: timecard
  ## Its name in /sys/class/timecard.
#  card: "ocp0"

## A counter that prints one number a second.
#meter:
#  type: text-line
  ## A serial port, or tcp://host:port.
#  port: REQUIRED
  ## The line speed.
#  baud: 115200
  ## Only lines that begin with this are read, from what follows it.
#  prefix: ""
  ## Which column holds the reading, from 1. Spaces and any of `,;=:` separate columns.
#  column: 1
  ## What a reading of 1 stands for, such as `1 ns`.
#  unit: 1.0
  ## The pulse from which the interval is measured.
#  start: "output"
  ## The count at which readings wrap, if that is not a second. Only frequency is then aligned.
#  wrap: null
  ## The reading is a count, never cleared, of this clock made from the oscillator. It replaces
  ## `unit` and `start`, and needs `wrap`.
#  free_running: null

## The receiver is the meter. `receiver-time-mark`: it timestamps the output pulse (u-blox TIM-
## TM2). `receiver-clock`: the oscillator clocks it, and only frequency is aligned. `receiver-
## offset`: it is a ready-made GPSDO, for which this is the default.
#meter:
  ## One of receiver-time-mark, receiver-clock, receiver-offset.
#  type: receiver-time-mark

## Several references in order of preference, instead of `receiver` and `meter`. The first defines
## the time.
#sources:
    ## For status, metrics and `ctl`, and for what is saved of it. Default: its number, from 1.
#  - name: null
    ## As the section `receiver`. Without one, this is a bare pulse.
#    receiver: null
    ## As the section `meter`.
#    meter: null
    ## Takes the place of the whole section `gnss`, for this source.
#    gnss: null
    ## Takes the place of the whole section `trust`, for this source.
#    trust: null
    ## How much earlier its pulse comes than the first source's. Default: it is learned.
#    offset: null

## A DAC chip on the host's own bus.
actuator:
  ## One of ad5683r, ad5693r, ad5541a, ad5791, dac8551, dac80501, mcp4725, max5216, ad5660.
  type: ad5693r
  ## The change of frequency from code 0 to full scale, such as `2 ppm` or `20 Hz`; negative if a
  ## higher code slows the oscillator. A rough figure will do: `gpsdod calibrate` measures it.
  tuning_span: 0.5 ppm
  ## The oscillator's frequency, for a `tuning_span` in hertz.
#  nominal: 10000000.0
  ## Keeps the voltage within what the oscillator can take.
#  lowest_code: 0
  ## The same at the top. Full scale by default.
#  highest_code: null
  ## Where to start when nothing is known. The middle of the range by default.
#  start_code: null
  ## The SPI device, such as /dev/spidev0.0.
#  spi: null
  ## The SPI clock.
#  spi_speed: 1000000.0
  ## The SPI mode, if not the chip's usual one. A chip that takes data on the falling edge of the
  ## clock needs 1 or 2; on the rising edge, 0 or 3.
#  spi_mode: null
  ## The I2C bus, such as /dev/i2c-1.
  i2c: /dev/i2c-1
  ## The I2C address. The chip's lowest by default.
#  address: null
  ## 0 to 5 V instead of 0 to 2.5 V (AD5683R, AD5693R, DAC80501).
#  double_gain: false
  ## Turns the internal reference off (AD5683R, AD5693R, DAC80501).
#  external_reference: false
  ## The AD5791's LINCOMP field: 0 for a reference span of up to 10 V, 12 for 19 to 20 V.
#  linearity: 0

## Any other DAC chip. Each code is sent as `command | code << shift`, most significant bit first.
## It is never read back.
#actuator:
  ## One of spi-dac, i2c-dac.
#  type: spi-dac
  ## The change of frequency from code 0 to full scale, such as `2 ppm` or `20 Hz`; negative if a
  ## higher code slows the oscillator. A rough figure will do: `gpsdod calibrate` measures it.
#  tuning_span: REQUIRED
  ## The oscillator's frequency, for a `tuning_span` in hertz.
#  nominal: 10000000.0
  ## Keeps the voltage within what the oscillator can take.
#  lowest_code: 0
  ## The same at the top. Full scale by default.
#  highest_code: null
  ## Where to start when nothing is known. The middle of the range by default.
#  start_code: null
  ## The SPI device, such as /dev/spidev0.0.
#  spi: null
  ## The SPI clock.
#  spi_speed: 1000000.0
  ## The SPI mode, if not the chip's usual one. A chip that takes data on the falling edge of the
  ## clock needs 1 or 2; on the rising edge, 0 or 3.
#  spi_mode: null
  ## The I2C bus, such as /dev/i2c-1.
#  i2c: null
  ## The I2C address. The chip's lowest by default.
#  address: null
  ## The DAC's resolution.
#  bits: REQUIRED
  ## The length of a frame.
#  frame_bytes: REQUIRED
  ## The frame for code 0, such as 0x300000.
#  command: 0
  ## How many bits follow the code.
#  shift: 0
  ## The chip takes its middle code as 0.
#  twos_complement: false
  ## Frames of the same length that go before every code, so that a chip which lost its power is
  ## set up again. None of them may reset it, or write its EEPROM.
#  setup: []

## A DAC under /sys/bus/iio.
#actuator:
#  type: iio
  ## The change of frequency from code 0 to full scale, such as `2 ppm` or `20 Hz`; negative if a
  ## higher code slows the oscillator. A rough figure will do: `gpsdod calibrate` measures it.
#  tuning_span: REQUIRED
  ## The oscillator's frequency, for a `tuning_span` in hertz.
#  nominal: 10000000.0
  ## Keeps the voltage within what the oscillator can take.
#  lowest_code: 0
  ## The same at the top. Full scale by default.
#  highest_code: null
  ## Where to start when nothing is known. The middle of the range by default.
#  start_code: null
  ## The content of the device's `name` file, such as `ad5791`.
#  name: REQUIRED
  ## The N of out_voltageN_raw.
#  channel: 0
  ## The DAC's resolution.
#  bits: REQUIRED

## A DAC that takes a line of text.
#actuator:
#  type: serial-dac
  ## The change of frequency from code 0 to full scale, such as `2 ppm` or `20 Hz`; negative if a
  ## higher code slows the oscillator. A rough figure will do: `gpsdod calibrate` measures it.
#  tuning_span: REQUIRED
  ## The oscillator's frequency, for a `tuning_span` in hertz.
#  nominal: 10000000.0
  ## Keeps the voltage within what the oscillator can take.
#  lowest_code: 0
  ## The same at the top. Full scale by default.
#  highest_code: null
  ## Where to start when nothing is known. The middle of the range by default.
#  start_code: null
  ## A serial port, or tcp://host:port.
#  port: REQUIRED
  ## The line speed.
#  baud: 115200
  ## The DAC's resolution.
#  bits: 16
  ## The line that sets it, such as `DAC {code}` or `W{code:04X}`.
#  command: "{code}"
  ## What follows each command.
#  line_end: "\n"
  ## How the line that confirms a write begins, such as `OK`. Without it, none is awaited.
#  reply: null
  ## A command that is answered by a line ending in the present code, in decimal.
#  query: null
  ## Time to wait after opening the port, for a board that restarts then.
#  startup_delay: 0

## An AD9912. Its strap pins must enable or bypass the PLL to match `multiplier`.
#actuator:
#  type: ad9912
  ## The frequency to make.
#  output: 10000000.0
  ## How far it may be steered either way.
#  range: 1e-06
  ## The SPI device. The chip's SDO pin must be wired: every word is read back.
#  spi: REQUIRED
  ## The SPI clock.
#  spi_speed: 1000000.0
  ## The frequency at the chip's clock input, which comes from the oscillator.
#  input: REQUIRED
  ## The chip's PLL multiplier; 1 without the PLL.
#  multiplier: 1

## An AD9852 or AD9854 in serial mode.
#actuator:
  ## One of ad9852, ad9854.
#  type: ad9852
  ## The frequency to make.
#  output: 10000000.0
  ## How far it may be steered either way.
#  range: 1e-06
  ## The SPI device. The chip's SDO pin must be wired: every word is read back.
#  spi: REQUIRED
  ## The SPI clock.
#  spi_speed: 1000000.0
  ## The frequency at the chip's clock input, which comes from the oscillator.
#  input: REQUIRED
  ## The chip's PLL multiplier; 1 without the PLL.
#  multiplier: 1
  ## The line that drives the I/O update pin.
#  update:
    ## The chip's device.
#    chip: "/dev/gpiochip0"
    ## The line's number on that chip: on a Raspberry Pi, the BCM number.
#    line: REQUIRED

## A Novatech 409B (or DDS9m) or 425A. With an external clock, give `output` as the manual scales
## it for that clock.
#actuator:
  ## One of novatech-409b, novatech-425a.
#  type: novatech-409b
  ## The frequency to make.
#  output: 10000000.0
  ## How far it may be steered either way.
#  range: 1e-06
  ## A serial port, or tcp://host:port.
#  port: REQUIRED
  ## The line speed.
#  baud: 19200
  ## The output to steer.
#  channel: 0

## A Stanford Research PRS10 or FS725. Its own pulse loop is turned off until it restarts.
#actuator:
#  type: prs10
  ## A serial port, or tcp://host:port.
#  port: REQUIRED

## An FEI FE-5680A. It reports neither its lock nor its temperature.
#actuator:
#  type: fe5680a
  ## A serial port, or tcp://host:port.
#  port: REQUIRED
  ## The frequency of one count: about 6.8e-13 on most surplus units, 1.78e-14 in the manual.
#  step: 6.8e-13
  ## How far it may be steered either way.
#  range: 5e-08

## A Microchip SA.45s chip-scale atomic clock.
#actuator:
#  type: sa45s
  ## A serial port, or tcp://host:port.
#  port: REQUIRED
  ## How far it may be steered either way. Older firmware may take no more than the default.
#  range: 2e-08

## A Safran mRO-50, steered by its fine value. The coarse value is left alone.
#actuator:
#  type: mro50
  ## A serial port, or tcp://host:port.
#  port: REQUIRED

## A divider that makes the pulse from an oscillator that cannot be tuned.
#actuator:
#  type: divider
  ## A serial port, or tcp://host:port.
#  port: REQUIRED
  ## The line speed.
#  baud: 115200
  ## The nominal frequency that it counts, after any multiplier: a tick is one cycle of it.
#  clock: 250000000.0
  ## The frequency of its second output.
#  subdivision: 1000000.0
  ## How far the oscillator may be from its nominal frequency.
#  tolerance: 0.0001
  ## Time to wait after opening the port, for a board that restarts then.
#  startup_delay: 0

## The clock of a network card, kept on TAI. Nothing else may steer it: no ts2phc or phc2sys.
#actuator:
#  type: phc
  ## The clock.
#  device: "/dev/ptp0"
  ## How far it may be steered either way.
#  range: 0.0002
  ## Starts a pulse on each of its seconds.
#  pulse:
    ## The pin to assign to it, on a card whose pins can be assigned.
#    pin: null
    ## The output channel.
#    channel: 0
    ## For how long it is high, where the card lets that be chosen.
#    width: 0.1

## The mRO-50 of an OCP Time Card. The card's clock is kept on TAI. Stop oscillatord first.
#actuator:
#  type: timecard
  ## Its name in /sys/class/timecard.
#  card: "ocp0"
  ## How far it may be steered either way from the coarse value that it was first found at.
#  range: 5e-08

## Takes over the Thunderbolt that is the `receiver`: turns its loop off, steers its DAC, and turns
## the loop on again at a clean stop.
#actuator:
#  type: thunderbolt
  ## The change of frequency over the DAC's range. The default is −5 Hz/V over ±5 V. If the unit
  ## says otherwise, it is not taken over, and the alarm gives the figure to put here.
#  tuning_span: -5e-06
  ## The oscillator's frequency, for a `tuning_span` in hertz.
#  nominal: 10000000.0
  ## Keeps the voltage within what the oscillator can take.
#  lowest_code: 0
  ## The same at the top. Full scale by default.
#  highest_code: null
  ## Where to start when nothing is known. The middle of the range by default.
#  start_code: null

## A sensor under /sys/class/hwmon.
#sensor:
#  type: hwmon
  ## The content of its `name` file, such as `tmp117`.
#  name: REQUIRED
  ## The N of tempN_input.
#  channel: 1

## A 1-Wire sensor, such as a DS18B20.
#sensor:
#  type: 1-wire
  ## Its folder in /sys/bus/w1/devices, such as `28-0316a2794bff`. Needless if it is alone.
#  id: "??-*"

## Any file that holds a temperature in thousandths of a degree Celsius.
#sensor:
#  type: file
  ## The file, such as /sys/class/thermal/thermal_zone0/temp.
#  path: REQUIRED

## A source of SBAS symbols, for a receiver that does not decode them.
#sbas_symbols:
  ## A serial device, or tcp://host:port, that sends lines of `WEEK SECONDS PRN SYMBOLS`.
#  port: REQUIRED
  ## The serial port's speed.
#  baud: 115200

## A link to another station.
#common_view:
  ## A file with the secret that both ends share: 32 characters or more, not readable by all.
#  key_file: REQUIRED
  ## Be a host.
#  serve:
    ## The address to listen on. `0.0.0.0` or `::` opens it to the network.
#    address: "127.0.0.1"
    ## The TCP port to listen on.
#    port: 9124
    ## When the clock is fit to follow. Add `manual` for a standard that is not steered.
#    states: ["locked"]
  ## Be a follower. This needs the carrier method.
#  follow:
    ## The host station's name or address.
#    address: REQUIRED
    ## Its TCP port.
#    port: 9124

## A caster of live corrections, for gnss.method `ppp`.
#ntrip:
  ## The caster and its mountpoint, as `https://host/MOUNT`. `http://` has no TLS, and its port is
  ## 2101 unless given.
#  url: REQUIRED
  ## The account's name, if the caster asks for one.
#  user: null
  ## A file that holds only the password, not readable by all. It is read at each connection.
#  password_file: null
  ## The certificates to trust, in PEM, instead of the system's.
#  ca_file: null

## The hardware around the output pulse.
#pulse_output:
  ## A divider behind a microcontroller, on a port of its own.
#  stepper:
#    type: serial
    ## A serial port, or tcp://host:port.
#    port: REQUIRED
    ## The line speed.
#    baud: 115200
    ## The frequency that it divides: a tick is one cycle of it.
#    clock: 10000000.0
    ## The line that moves the pulse.
#    command: "STEP {ticks}"
    ## Where a positive number of ticks moves the pulse.
#    direction: "earlier"
    ## False for a divider that takes no negative number: it is sent the rest of the second.
#    signed: true
    ## What follows each command.
#    line_end: "\n"
    ## How the line that confirms a step begins, such as `OK`. Without it, none is awaited.
#    reply: null
    ## Time to wait after opening the port, for a board that restarts then.
#    startup_delay: 0
  ## A gate on a GPIO line. The meter must take the pulse from before the gate.
#  switch:
#    type: gpio
    ## The chip's device.
#    chip: "/dev/gpiochip0"
    ## The line's number on that chip: on a Raspberry Pi, the BCM number.
#    line: REQUIRED
    ## The gate passes the pulse when the line is low.
#    active_low: false
  ## The receiver's own setting, where its pulse is the output.
#  switch:
#    type: receiver
  ## The `phc` actuator's own output pulse is started and stopped.
#  switch:
#    type: phc
  ## When the switch is off. With none of these, it is always on.
#  off_when: ["bound-exceeded"]
  ## The error bound beyond which the pulse is not fit for phase. Default: holdover.limit.
#  limit: null

## Time for the host and the network.
#time_service:
  ## The path in chrony's `refclock SOCK` line.
#  chrony_socket: null
  ## The unit of an NTP shared-memory segment, for ntpd or chrony's `refclock SHM`.
#  shm_unit: null
  ## Keeps ptp4l's clock class, accuracy and UTC offset true. For several instances, give a list of
  ## such sections.
#  ptp4l:
    ## Its `uds_address`.
#    socket: "/var/run/ptp4l"
    ## Its `domainNumber`.
#    domain: 0
    ## Its `transportSpecific`.
#    transport_specific: 0
    ## The class once a holdover exceeds the limit: 187 may follow another clock, 52 never does.
#    degraded_class: 187
    ## Whose classes are announced: IEEE 1588's, or the telecom profile's 6, 7, 140, 150 and 160.
#    profile: "default"
    ## What the oscillator is in holdover, by G.8275.1: 1 a primary reference such as a caesium, 2
    ## an SSU-A or Stratum 2, 3 anything less. gpsdod takes your word for it.
#    frequency_category: 3
    ## Announced with class 6. Default: 0x4E5D, a PRTC's, for g8275.1, else 0xFFFF, unknown.
#    offset_scaled_log_variance: null
  ## Beyond this error bound, samples stop and the clock class is degraded. Default:
  ## holdover.limit.
#  limit: null
  ## A Linux PPS device. It makes samples good to microseconds; without it they are good only to
  ## milliseconds.
#  pps_device: null
  ## Which pulse `pps_device` has. Only the output's lets samples go on in holdover. Default: the
  ## output's if the meter sees it, else the receiver's.
#  pps_pulse: null
  ## The delay from that pulse to the kernel's timestamp. target.pulse_offset is allowed for.
#  pps_offset: 0
  ## How long after the second the meter's reading reaches the host.
#  latency: 0

## What the daemon remembers for the page, `gpsdod export`, `analyze` and `report`.
#history:
  ## When false, nothing is written, and the page has only what fits in 4 MiB of memory.
#  enabled: true
  ## Where history.sqlite is kept, if not in the state directory.
#  directory: null
  ## The file never grows beyond this: the oldest rows go first.
#  max_size: 209715200
  ## For how long every second is kept.
#  keep_seconds: 1209600
  ## For how long a row a minute is kept. A row an hour is kept for as long as there is room.
#  keep_minutes: 34560000
  ## The time between writes. Longer spares an SD card; a power cut loses at most this much.
#  write_interval: 300

## A CGGTTS and a RINEX file a day, referred to the output.
#daily_files:
  ## Where they are kept. Default: `daily` in the state directory.
#  directory: null
  ## Write CGGTTS files, for GPS and for Galileo.
#  cggtts: true
  ## Write RINEX observations every 30 s, for a PPP service.
#  rinex: true
  ## Two letters for the laboratory and two characters for the receiver, in the files' names.
#  code: "XX01"
  ## The most that the files may take. The oldest RINEX files go first, then CGGTTS files.
#  max_size: 209715200

## Names and delays, for exports, reports and CGGTTS files.
#station:
  ## The station's name. Default: the host's.
#  name: null
  ## The laboratory's acronym.
#  laboratory: null
  ## What the output is called. Default: the station's name.
#  clock: null
  ## The receiver's make, type and serial number.
#  receiver: null
  ## The antenna's type, as the IGS names it.
#  antenna: null
  ## How well target.cable_delay is known.
#  antenna_cable:
    ## Its standard uncertainty.
#    uncertainty: null
    ## What names the calibration. The receiver's is CAL_ID in CGGTTS files.
#    certificate: null
  ## How late the receiver's time is at the meter, beyond target.cable_delay: the antenna, the
  ## receiver itself, and its pulse's cable.
#  receiver_delay:
    ## Its standard uncertainty.
#    uncertainty: null
    ## What names the calibration. The receiver's is CAL_ID in CGGTTS files.
#    certificate: null
    ## The delay itself.
#    delay: 0
  ## From the point where the output is defined to the meter, as REF DLY in CGGTTS files.
#  output_delay:
    ## Its standard uncertainty.
#    uncertainty: null
    ## What names the calibration. The receiver's is CAL_ID in CGGTTS files.
#    certificate: null
    ## The delay itself.
#    delay: 0
  ## How near the time that the receiver's pulse follows is to GPS time, over a day.
#  time_scale:
    ## Its standard uncertainty.
#    uncertainty: null
    ## What names the calibration. The receiver's is CAL_ID in CGGTTS files.
#    certificate: null
  ## The receiver's delay for each code, as INT DLY in CGGTTS files. One that is not given is
  ## station.receiver_delay.delay.
#  signal_delays:
    ## GPS C/A on L1.
#    c1: null
    ## GPS P(Y) on L1.
#    p1: null
    ## GPS P(Y) on L2.
#    p2: null
    ## GPS L2C.
#    c2: null
    ## GPS L5.
#    c5: null
    ## Galileo E1.
#    e1: null
    ## Galileo E5a.
#    e5a: null
    ## Galileo E5b.
#    e5b: null

## How time is taken from the satellites. A change takes effect at the next start.
#gnss:
  ## Follow the receiver's pulse, or our own solution from its code or its carrier phase. `ppp` is
  ## `carrier` with precise corrections, for as long as there are any.
#  method: "pulse"
  ## `counter`: a phase meter compares the oscillator with the receiver's pulse. `clocked`: the
  ## oscillator is the receiver's clock.
#  wiring: "counter"
  ## The antenna's Earth-centred X, Y and Z, or its latitude, longitude and height above the
  ## ellipsoid. Without it, the position is surveyed.
#  position: null
  ## The satellite systems to solve with. Without GPS, the time is only as near to GPS's as the
  ## broadcast offset and the receiver's delays make it.
#  systems: ["gps", "galileo", "beidou"]
  ## Where the ionospheric delay comes from. The troposphere is always modelled.
#  atmosphere: "auto"
  ## Ignore a second frequency.
#  l1_only: false
  ## Lower satellites are not used.
#  elevation_mask: 10
  ## Weaker signals, in dB-Hz, are not used.
#  signal_mask: 20
  ## What the code and carrier methods follow. `utc` adds the broadcast offset of a few ns.
#  time_scale: "gps"
  ## Integrity monitoring: finding a faulty satellite, and bounding the harm of one not found.
#  traim:
    ## The probability, each epoch, of detecting a fault where there is none.
#    false_alarm: 2.7e-06
    ## The probability that a fault takes the time past the integrity level unannounced.
#    missed_detection: 0.0001
    ## How long an excluded satellite must agree with the others before it is used again.
#    readmit_after: 120
    ## Hold over while the time integrity level is above this, or unknown.
#    limit: null
    ## With method `pulse`, check the pulse against raw measurements whenever there are any.
#    watch_pulse: true
  ## The self-survey, which runs when no position is configured.
#  survey:
    ## The figure of merit, the expected distance from the true position, that ends the survey.
#    accuracy: 1.0
    ## The survey ends after this much data even if it has not reached `accuracy`.
#    longest: 172800
    ## Survey again when the ranges agree on another place for this long, even if a spoofer made
    ## them. `auto` is 10 minutes, but waits while a check distrusts the source. null never does.
#    restart_after: "auto"
  ## Which SBAS messages are believed, and for how long.
#  sbas:
    ## The geostationary satellites to listen to, such as `[123, 136]`. Empty means all.
#    prns: []
    ## Which of DO-229's time-outs apply. Those for precision approach are a third shorter.
#    timeouts: "en-route"
    ## Use a satellite that sends message type 0, "do not use for safety applications".
#    allow_test_mode: false
    ## The memory of the α-β filter that derives range rates from the fast corrections.
#    rate_time_constant: 120.0
  ## The carrier-phase solution, its atmosphere forecast and common view.
#  carrier:
    ## The time constant with which the carrier's time follows the code's.
#    code_tie: 172800
    ## Which positions the carrier may improve. `always` includes a configured one.
#    refine_position: "surveyed"
    ## What the forecaster learns from. `auto` takes the first of these that is there.
#    teacher: "auto"
    ## One network for all wavelet levels, or one for each. `auto` keeps the better of the two.
#    strategy: "auto"
    ## With a common-view host: follow its clock, or only learn the atmosphere from it.
#    host_use: "steer"
  ## Precise corrections, for method `ppp`.
#  ppp:
    ## A folder of SP3, clock RINEX, Bias-SINEX and ANTEX files. New ones are taken up within two
    ## minutes.
#    folder: null
    ## Use Galileo's High Accuracy Service, if the receiver can hear E6.
#    has: true
    ## The antenna's type and radome in ANTEX, such as `TRM59800.00 SCIS`. The height of its phase
    ## centre is estimated with or without it.
#    antenna: null
  ## Authentication of Galileo's navigation data.
#  osnma:
    ## `warn` only raises alarms. `require` takes time from authenticated satellites alone, and
    ## holds over when there are none.
#    mode: "off"
    ## The Merkle tree and any public keys, as XML. They are read again every ten minutes.
#    keys: []

## When the receiver's pulse and date are believed.
#trust:
  ## Hold over while the receiver uses fewer satellites than this.
#  min_satellites: 1
  ## Hold over while the receiver's own estimate of its time error is above this, or while a
  ## sawtooth correction that has been larger than this is missing.
#  max_inaccuracy: 5e-07
  ## Hold over while the antenna reads open or short. Turn off behind a splitter or DC block.
#  antenna: true
  ## Hold over while the receiver reports critical jamming, rather than only warn.
#  jamming: false
  ## Go on using good pulses while the receiver's data link is down.
#  silent_receiver: true
  ## Apply the receiver's sawtooth correction.
#  sawtooth: true
  ## An earlier date from the receiver is moved on by multiples of 1024 weeks.
#  earliest_date: "2025-01-01"
  ## Checks for spoofing. One that fails raises its alarm, and with `distrust` the source is not
  ## used until it passes again.
#  checks:
    ## The antenna stays where it is. Turn off on a vehicle.
#    position: "distrust"
    ## GPS, Galileo and BeiDou keep their offsets.
#    systems: "distrust"
    ## Each system's two frequencies keep their offset.
#    bands: "distrust"
    ## The receiver's pulse keeps its offset from our own solution.
#    pulse: "distrust"
    ## Code and carrier move together.
#    code_carrier: "distrust"
    ## Signal strengths look like this site's sky.
#    strength: "distrust"
    ## The receiver's own spoofing detector is quiet.
#    spoofing: "distrust"
    ## The time never goes back, even across a restart.
#    date: "distrust"
    ## The leap-second count and the broadcast offset of UTC are plausible.
#    utc: "distrust"
    ## How far our own fix may be from the antenna. A receiver's own may be five times as far.
#    position_limit: 20.0
    ## How far an offset may move, beyond its noise: of systems, bands, the pulse or the code.
#    offset_limit: 3e-08
    ## How much stronger than usual the signals may be, in dB.
#    strength_limit: 6.0
    ## A check that fails for this long takes what it sees as the new normal. `never` waits for
    ## `gpsdod ctl relearn`.
#    accept_after: 86400.0

## The HTTP server. Nothing on it can change the daemon.
#web:
  ## Serve at all.
#  enabled: true
  ## The address to listen on. 0.0.0.0 opens it to the network, with no password.
#  address: "127.0.0.1"
  ## The TCP port; 0 takes any free one.
#  port: 9575

## The daemon's own files and log.
#daemon:
  ## Holds what was learned. Default: /var/lib/gpsdod if writable, else ~/.local/state/gpsdod.
#  state_directory: null
  ## Holds the control socket and a note written every second, so it should be in memory. Default:
  ## /run/gpsdod if writable, else $XDG_RUNTIME_DIR/gpsdod.
#  runtime_directory: null
  ## How often the state is saved. It is also saved when the mode changes, and on stopping.
#  save_interval: 900
  ## The least serious messages that are logged.
#  log_level: "info"
  ## A directory in which each run records its raw inputs, for `gpsdod replay`.
#  recording: null
  ## The most that all recordings may take. Older ones are deleted, then recording stops.
#  recording_limit: 200000000.0
