// The contract suite checks these rules through each driver, and local_backend_test compares them with the
// kernel's.
#include "nas_switch/fs/permissions.hpp"

#include <catch2/catch.hpp>

namespace nas::test {
namespace {

using Tag = AclEntry::Tag;
const Caller file_owner{Uid{1001}, Gid{101}};
const Caller other_user{Uid{1002}, Gid{102}};

Attributes owned_file(Mode mode, FileType type = FileType::regular) {
  return {.type = type, .mode = mode, .uid = file_owner.uid, .gid = file_owner.gid};
}

TEST_CASE("The owner may always use a file's data, and whoever may run it may read it") {
  using permissions::require_data_access;
  CHECK(require_data_access(file_owner, owned_file(0), {}, can::write));
  CHECK(failed_with(permissions::require(file_owner, owned_file(0), {}, can::write), Errc::access_denied));
  CHECK(require_data_access(other_user, owned_file(0711), {}, can::read));
  CHECK(failed_with(require_data_access(other_user, owned_file(0711), {}, can::write), Errc::access_denied));
  CHECK(require_data_access(other_user, owned_file(0660), {{Tag::user, 1002, 6}}, can::write));
  CHECK(failed_with(require_data_access(file_owner, owned_file(0777, FileType::directory), {}, can::read),
                    Errc::is_directory));
}

TEST_CASE("An ACL sets the mode, and only the owner may give one") {
  Acl acl{{{Tag::other, 9, 0},
           {Tag::mask, 0, 5},
           {Tag::user, 1002, 7},
           {Tag::owning_group, 0, 4},
           {Tag::owner, 0, 6}}};
  REQUIRE(permissions::normalize_acl(acl.access));
  CHECK(permissions::check_acl_change(file_owner, owned_file(01777), acl).value().mode == 01650);
  CHECK(failed_with(permissions::check_acl_change(other_user, owned_file(0777), acl), Errc::not_permitted));
  CHECK(failed_with(permissions::check_acl_change(file_owner, owned_file(0777), {.inherited = acl.access}),
                    Errc::invalid));
  std::erase_if(acl.access, [](const AclEntry& entry) { return entry.tag == Tag::mask; });
  CHECK_FALSE(permissions::normalize_acl(acl.access));
}

TEST_CASE("A default ACL narrows a new file's mode, and only a directory passes it on") {
  const Acl parent{.inherited = {{Tag::owner, 0, 7}, {Tag::owning_group, 0, 5}, {Tag::other, 0, 0}}};
  Ownership made{.mode = 0666};
  CHECK(permissions::inherit_acl(parent, FileType::symlink, made).empty());
  CHECK(made.mode == 0666);
  CHECK(permissions::inherit_acl(parent, FileType::regular, made) == Acl{parent.inherited});
  CHECK(made.mode == 0640);
  CHECK(permissions::inherit_acl(parent, FileType::directory, made) ==
        Acl{parent.inherited, parent.inherited});
}

}  // namespace
}  // namespace nas::test
