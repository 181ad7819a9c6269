building_name: ward
doors:
  swing:
    endpoints: [[5.0, -1.0], [5.0, 1.0]]
    map: L1
levels:
  L1:
    lanes:
    - [0, 1, {door_name: swing, speed_limit: 0.5}]
    - [1, 0, {door_name: swing, speed_limit: 0.5}]
    - [1, 2, {}]
    - [2, 1, {}]
    - [0, 3, {orientation_constraint: forward}]
    - [3, 0, {orientation_constraint: backward}]
    vertices:
    - [0.0, 0.0, {name: pharmacy}]
    - [10.0, 0.0, {name: ''}]
    - [14.0, 0.0, {lift: car, name: ''}]
    - [0.0, 4.0, {is_charger: true, is_parking_spot: true, name: plug, spawn_robot_name: r1}]
  L2:
    lanes:
    - [0, 1, {}]
    - [1, 0, {}]
    vertices:
    - [14.0, 0.0, {lift: car, name: ''}]
    - [4.0, 0.0, {name: bed}]
lifts:
  car:
    dims: [2.0, 2.0]
    position: [14.0, 0.0, 0.0]
