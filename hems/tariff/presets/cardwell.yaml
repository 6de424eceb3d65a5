name: Cardwell's time-of-use tariff
source: >-
  J. Cardwell, Dispatch Strategy Development for Grid-tied Household Energy Systems,
  MS thesis, Arizona State University, 2015, Tables 1 and 2. The rates are hypothetical.
currency: USD
energy:
  - {name: Summer on-peak, price: 0.24, months: May-Oct, days: Mon-Fri, hours: "13:00-19:00"}
  - {name: Summer off-peak, price: 0.16, months: May-Oct}
  - {name: Winter, price: 0.12}
export: retail
demand:
  - {price: 6.00, minutes: 15}
