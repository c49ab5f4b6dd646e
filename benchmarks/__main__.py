"""What `make bench` runs. The accuracy tables and the resume trial run on their own."""

from benchmarks import load, receiver, transport

if __name__ == "__main__":
    receiver.main()
    transport.main(cold=True)
    load.main()
