from rpnn.cli.app import main

main()
