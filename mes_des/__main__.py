from mes_des.cli.main import main

main()
