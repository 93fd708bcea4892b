from scenes.writing import main

main()
