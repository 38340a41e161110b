\ The microgrid north: sun at noon, and a battery. Energy in kWh, and cost in euros a MWh.
Minimize
 cost: 90 engine_morning + 90 engine_noon + 90 engine_evening + 90 engine_night
Subject To
 load_morning: engine_morning + renewable_morning + buy_morning + 0.9 discharge_morning - charge_morning = 20
 load_noon: engine_noon + renewable_noon + buy_noon + 0.9 discharge_noon - charge_noon = 30
 load_evening: engine_evening + renewable_evening + buy_evening + 0.9 discharge_evening - charge_evening = 45
 load_night: engine_night + renewable_night + buy_night + 0.9 discharge_night - charge_night = 25
 battery_morning: stored_morning - stored_night - charge_morning + discharge_morning = 0
 battery_noon: stored_noon - stored_morning - charge_noon + discharge_noon = 0
 battery_evening: stored_evening - stored_noon - charge_evening + discharge_evening = 0
 battery_night: stored_night - stored_evening - charge_night + discharge_night = 0
 \ Summed over all microgrids, what is bought is sold.
 market_morning: buy_morning = 0
 market_noon: buy_noon = 0
 market_evening: buy_evening = 0
 market_night: buy_night = 0
Bounds
 engine_morning <= 30
 renewable_morning <= 0
 -25 <= buy_morning <= 25
 stored_morning <= 40
 engine_noon <= 30
 renewable_noon <= 70
 -25 <= buy_noon <= 25
 stored_noon <= 40
 engine_evening <= 30
 renewable_evening <= 10
 -25 <= buy_evening <= 25
 stored_evening <= 40
 engine_night <= 30
 renewable_night <= 0
 -25 <= buy_night <= 25
 stored_night <= 40
End
