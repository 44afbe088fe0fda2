"""What a caller can do: a function for each thing, which authorises its effect and does it.

Both fronts call these, and neither decides a right by itself. Each takes an `Actor` first.

A function named `admit_...` refuses what can be refused before a request's body is read. It grants
nothing: the operation that follows makes the whole decision again.
"""
