# The request and the reply behind the planner's paths and markers.
Mission mission
PlanOptions options
Plan plan
