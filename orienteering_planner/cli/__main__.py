from orienteering_planner.cli.main import main

main()
