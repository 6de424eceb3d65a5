name: Kiedanski's P2
source: >-
  D. Kiedanski, U. Hashmi, A. Bušić and D. Kofman, Sensitivity to forecast errors in energy
  storage arbitrage for residential consumers, SmartGridComm 2019 (hal-02163114), Table I.
currency: EUR
energy:
  - {name: Off-peak, price: 0.123, hours: "23:00-07:00"}
  - {name: Peak, price: 0.158}
export: 0.05
