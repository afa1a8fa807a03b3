"""Numbers in messages."""


def tell_apart(first: float, second: float) -> tuple[str, str]:
    """Write two numbers, such as rates, with as many digits as it takes to see that they differ."""
    for digits in range(6, 18):
        texts = f"{first:.{digits}g}", f"{second:.{digits}g}"
        if first == second or texts[0] != texts[1]:
            break
    return texts
