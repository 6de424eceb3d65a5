from hems.cli import main

main()
