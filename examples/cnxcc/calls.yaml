name: A call of two and a half seconds costs three cents
tariff: tariff.toml
cards:
  card: {balance: 1.00}
steps:
  - call
  - press: <card># 208-555-0123#
  - answer
  - far_hangup: {after: 2.5s}
  - expect: {balance: 0.97}
---
name: A 900 number is refused
tariff: tariff.toml
cards:
  card: {balance: 1.00}
steps:
  - call
  - press: <card># 1-900-555-0123#
  - hear: number_blocked
  - expect: {balance: 1.00}
---
name: Five cents buy five seconds
tariff: tariff.toml
cards:
  card: {balance: 0.05}
steps:
  - call
  - press: <card># 208-555-0123#
  - hear: {prompt: seconds_available, seconds: 5}
  - answer
  - hear: {prompt: cut_off, at: 5s}
