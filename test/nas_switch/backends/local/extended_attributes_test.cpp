#include <sys/xattr.h>

#include "test/nas_switch/backends/local/local_fixture.hpp"

namespace nas::test {

TEST_CASE_METHOD(LocalFixture, "extended attributes of root's are kept on every type of file") {
  // Version 2 of the format, which permits CAP_NET_RAW.
  const std::string capability = std::string("\0\0\0\x02\0\x20", 6) + std::string(14, '\0');
  const ExtendedAttributes all{{"security.capability", capability}, {"trusted.tag", "t"}, {"user.tag", "u"}};
  const auto file = s.file(s.top, "file", 0755, root);
  s.call(op::SetAttributes{file, {.uid = alice.uid}});
  s.call(op::SetAcl{file,
                    {{{AclEntry::Tag::owner, 0, 7},
                      {AclEntry::Tag::owning_group, 0, 5},
                      {AclEntry::Tag::mask, 0, 5},
                      {AclEntry::Tag::other, 0, 5}}}});
  s.call(op::SetExtendedAttributes{file, all});
  CHECK(s.call(op::GetExtendedAttributes{file}) == all);
  CHECK(s.call(op::GetExtendedAttributes{file}, alice) == ExtendedAttributes{all[0], all[2]});
  s.call(op::SetExtendedAttributes{file, {}}, alice);
  CHECK(s.call(op::GetExtendedAttributes{file}) == ExtendedAttributes{all[0], all[1]});
  CHECK(!s.call(op::GetAcl{file}).acl.empty());

  const auto link = s.call(op::Make{s.top, "link", FileType::symlink, {}, "file"}).entry.handle;
  const auto fifo = s.call(op::Make{s.top, "fifo", FileType::fifo}).entry.handle;
  for (const auto& special : {link, fifo}) {
    const ExtendedAttributes own{{"trusted.own", "o"}};
    s.call(op::SetExtendedAttributes{special, own});
    CHECK(s.outcome(op::SetExtendedAttributes{special, {all[1], all[2]}}) == Errc::not_supported);
    CHECK(s.call(op::GetExtendedAttributes{special}) == own);
  }
  CHECK(s.outcome(op::SetExtendedAttributes{file, {{"user.big", std::string(70'000, 'x')}}}) ==
        Errc::not_supported);
  CHECK(s.call(op::GetExtendedAttributes{file}) == ExtendedAttributes{all[0], all[1]});
}

TEST_CASE("extended attributes leave out the record of the owner") {
  const RunningAs user(service_user);
  LocalFixture local;
  auto& s = local.s;
  const auto file = s.file(s.top, "file", 0400);
  CHECK(s.call(op::GetExtendedAttributes{file}).empty());
  CHECK(s.outcome(op::SetExtendedAttributes{file, {{"user.rsync.%stat", "104777 0,0 0:0"}}}) ==
        Errc::not_supported);
  CHECK(s.outcome(op::SetExtendedAttributes{file, {{"trusted.tag", "t"}}}) == Errc::not_supported);
  s.call(op::SetExtendedAttributes{file, {}});
  CHECK(s.attributes(file).mode == 0400);
}

TEST_CASE_METHOD(LocalFixture, "extended attributes leave out the SELinux label of the place") {
  const std::string usual = "system_u:object_r:var_t:s0";
  const ExtendedAttributes chosen{{"security.selinux", "system_u:object_r:public_content_t:s0"}};
  REQUIRE(setxattr(disk.c_str(), "security.selinux", usual.data(), usual.size(), 0) == 0);
  const auto file = s.file(s.top, "file");
  s.call(op::SetExtendedAttributes{file, chosen});
  CHECK(s.call(op::GetExtendedAttributes{file}) == chosen);
  s.call(op::SetExtendedAttributes{file, {}});
  CHECK(s.call(op::GetExtendedAttributes{file}).empty());
  CHECK(getxattr((disk / "file").c_str(), "security.selinux", nullptr, 0) == std::ssize(usual));
}

}  // namespace nas::test
