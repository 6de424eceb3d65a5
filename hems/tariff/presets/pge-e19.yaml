name: PG&E E-19, energy charges as Nath and Wu give them
source: >-
  S. Nath and J. Wu, Online battery scheduling for grid-connected photo-voltaic systems,
  Journal of Energy Storage, Table 2. The paper has no demand charges, no weekend rates
  and no credit for export, so this is not the whole of PG&E's schedule.
currency: USD
energy:
  - {name: Summer peak, price: 0.15384, months: May-Oct, hours: "12:00-18:00"}
  - {name: Summer part-peak, price: 0.11333, months: May-Oct, hours: "09:00-21:00"}
  - {name: Summer off-peak, price: 0.08651, months: May-Oct}
  - {name: Winter part-peak, price: 0.10779, hours: "09:00-21:00"}
  - {name: Winter off-peak, price: 0.09317}
export: none
