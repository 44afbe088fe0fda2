from tests.console.support import refusal_of


def test_a_user_is_added_given_new_keys_and_removed(user, s3srv):
    user.open("users")
    user.sees("No users yet")
    user.click("Add user")
    user.fill("Name", "ana\n")
    first = user.value("Access key"), user.value("Secret key")
    assert refusal_of(s3srv, *first) is None
    user.click("Done")
    user.sees(first[0], "table")

    user.click("Actions for ana", "Rotate keys", "Rotate")
    second = user.value("Access key"), user.value("Secret key")
    assert refusal_of(s3srv, *second) is None
    assert refusal_of(s3srv, *first) == "InvalidAccessKeyId"
    user.click("Done")
    user.sees(second[0], "table")

    user.click("Actions for ana", "Remove", "Remove")
    user.sees("No users yet")
    assert refusal_of(s3srv, *second) == "InvalidAccessKeyId"
