from darls_central._cli import main

main()
