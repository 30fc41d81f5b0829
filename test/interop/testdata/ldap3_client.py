"""Reads and edits the demo tenant with ldap3, which checks every name against the published schema."""

import os
from datetime import datetime

import ldap3
from ldap3.core import exceptions

SUFFIX = "cn=Ubilogin,dc=localhost"
EXAMPLE = "ou=Example," + SUFFIX
USER = "cn=Päivi Ranta,ou=Users," + EXAMPLE
DEVELOPERS = "cn=Developers,ou=Groups," + EXAMPLE


def same(got, want):
    if got != want:
        raise AssertionError(f"got {got!r}, want {want!r}")


def fails(error, action, *args):
    try:
        action(*args)
    except error:
        return
    raise AssertionError(f"no {error.__name__}")


def connect(user="uid=System,ou=System," + SUFFIX, password=os.environ["ROOT_PASSWORD"]):
    server = ldap3.Server(os.environ["LDAP_URL"], get_info=ldap3.ALL)
    return ldap3.Connection(server, user, password, auto_bind=True, check_names=True, raise_exceptions=True)


def read(c, dn):
    c.search(dn, "(objectClass=*)", ldap3.BASE, attributes=["*", "+"])
    return c.response[0]["attributes"]


def check_schema(c):
    same(c.server.info.naming_contexts, [SUFFIX])
    schema = c.server.schema
    same(schema.is_valid(), True)
    for definition in schema.object_classes.values():
        same([n for n in definition.must_contain + definition.may_contain if n not in schema.attribute_types], [])
        same([n for n in definition.superior or [] if n not in schema.object_classes], [])


def read_everything(c):
    """The Reader builds each entry from its classes, as a schema-driven editor does."""
    found = c.extend.standard.paged_search(SUFFIX, "(objectClass=*)", attributes=["*", "+"], paged_size=7, generator=False)
    same(len(found), int(os.environ["ENTRY_COUNT"]))
    for entry in found:
        attributes = entry["attributes"]
        same([n for n in attributes if n not in c.server.schema.attribute_types], [])
        same(type(attributes["createTimestamp"]), datetime)
        same(type(attributes["hasSubordinates"]), bool)
        definition = ldap3.ObjectDef(attributes["objectClass"], c)
        c.search(entry["dn"], "(objectClass=*)", ldap3.BASE, attributes=["*"])
        same((entry["dn"], [n for n in c.response[0]["attributes"] if n not in definition]), (entry["dn"], []))
        same(len(ldap3.Reader(c, definition, entry["dn"], sub_tree=False).search_object(entry["dn"]).objectClass) > 0, True)


def edit(c):
    c.add(USER, ["person", "ubiloginUser"],
          {"sn": "Ranta", "uid": "paivi", "ubiloginEnabled": True, "ubiloginMemberOf": DEVELOPERS, "jpegPhoto": b"\xff\xd8\x00"})
    user = read(c, USER)
    same((user["ubiloginEnabled"], user["jpegPhoto"]), (True, [b"\xff\xd8\x00"]))
    same("cn=Staff,ou=Groups," + EXAMPLE in user["memberOf"], True)
    same(c.compare(USER, "memberOf", DEVELOPERS), True)

    generated = c.extend.standard.modify_password(USER)
    same(connect(USER, generated).extend.standard.who_am_i(), "dn:" + USER)

    writer = ldap3.Writer.from_cursor(reader_of(c, "uid: paivi"))
    writer[0].mail += "paivi@example.com"
    writer[0].ubiloginEnabled = False
    same(writer.commit(), True)
    same(read(c, USER)["ubidirAccountStatus"], "disabled")
    fails(exceptions.LDAPInvalidCredentialsResult, connect, USER, generated)
    fails(exceptions.LDAPConstraintViolationResult, c.modify, USER, {"memberOf": [(ldap3.MODIFY_ADD, [EXAMPLE])]})


def reader_of(c, query):
    reader = ldap3.Reader(c, ldap3.ObjectDef(["person", "ubiloginUser"], c), EXAMPLE, query)
    same(len(reader.search()), 1)
    return reader


def learn_a_name(c):
    """ldap3 itself refuses a name until the server has learned it and the schema is read again."""
    change = {"ubiloginShoeSize": [(ldap3.MODIFY_REPLACE, ["39"])]}
    fails(exceptions.LDAPAttributeError, c.modify, USER, change)
    c.check_names = False
    c.modify(USER, {"ubiloginShoeSize": [(ldap3.MODIFY_ADD, ["38"])]})
    c.check_names = True
    c.refresh_server_info()
    check_schema(c)
    c.modify(USER, change)
    same(reader_of(c, "ubiloginShoeSize: 39")[0].entry_dn, USER)


connection = connect()
check_schema(connection)
read_everything(connection)
edit(connection)
learn_a_name(connection)
connection.modify_dn(USER, "cn=Päivi Ranta", new_superior="ou=Partners," + EXAMPLE)
