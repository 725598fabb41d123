from it2cfnn.cli.app import main

main()
