def scaled(k):
    return 2 * k
