from shm_ops.cli import main

main()
