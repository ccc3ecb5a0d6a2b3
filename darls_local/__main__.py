from darls_local._cli import main

main()
