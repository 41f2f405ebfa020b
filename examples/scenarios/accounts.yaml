name: A customer calls in three ways, is invoiced, and pays
tags: accounts
tariff: ldbs-id
start: 2001-01-01 10:00
accounts:
  ann:
    plan: 1plus+travel+toll-free
    lines: 208-555-0100
    toll_free: {888-555-0150: 208-555-0100}
steps:
  # From her line: two minutes at $0.15.
  - call: {from: 208-555-0100, to: 1-208-555-0123}
  - answer
  - wait: 61s
  - hangup
  # With her travel card, from a payphone: three minutes at $0.199, $0.25 and $0.35.
  - call: {from: 208-555-0177, ani_ii: 27}
  - press: <ann># 1-208-555-0123#
  - answer
  - wait: 130s
  - hangup
  # Somebody calls her toll-free number: one minute at $0.15.
  - call: {from: 208-555-0177, to: 1-888-555-0150}
  - answer
  - wait: 1m
  - hangup
  - expect: {owed: 1.64}
  - jump: {months: 1}
  # January, and February in advance, at $4.95 and $10.
  - invoice: {calls: 3, calls_total: 1.64, recurring: 29.90, amount_due: 31.54}
  - pay: 31.54
  - expect: {owed: 0.00}
  - jump: {months: 1}
  - invoice: {previous_balance: 31.54, paid: 31.54, late_fees: 0, amount_due: 14.95}
