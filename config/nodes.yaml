# Every parameter at its default. docs/ros.md describes them.
/**/planner:
  ros__parameters:
    frame_id: map
    max_service_seconds: 10.0
    max_requests: 4

/**/executor:
  ros__parameters:
    output: multidof
    max_speed: 4.0
    max_acceleration: 4.0
    max_jerk: 20.0
    max_yaw_rate: 1.0
    max_lead: 1.0
    max_error: 1.5
    replan_timeout: 2.0
    max_start_distance: 2.0
    odometry_timeout: 0.5

/**/simulator:
  ros__parameters:
    frame_id: map
    vehicles: [uav1]
    start_positions: [0.0, 0.0, 0.0]
    start_yaws: [0.0]
    wind: [0.0, 0.0, 0.0]
    gust: 0.0
    seed: 0
    odometry_rate: 50.0
