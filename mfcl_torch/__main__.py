from mfcl_torch.cli import main

main()
