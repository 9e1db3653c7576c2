name: kn
