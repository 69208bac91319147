#!/bin/sh
# Reports readings for ieee57-wind-solar-hydro. Arguments go to mosquitto_pub, such as -p 1883.
mosquitto_pub "$@" -q 1 -r -t "reefdispatch/${SITE:-default}/conditions" -s <<JSON
{
  "time": "$(date -u +%Y-%m-%dT%H:%M:%SZ)",
  "load_scale": 0.8,
  "units": {
    "gen-2": {"wind_speed_m_s": 9.5},
    "gen-4": {"irradiance_w_m2": 0},
    "gen-6": {"river_flow_m3_s": 155}
  },
  "out_of_service": ["branch-19"]
}
JSON
