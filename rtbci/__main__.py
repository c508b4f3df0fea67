from rtbci.cli.main import main

main()
