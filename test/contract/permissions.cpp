#include "test/contract/clauses.hpp"

namespace nas::test {
namespace {

using Tag = AclEntry::Tag;

std::vector<AclEntry> acl_granting(const Caller& caller, Mode permissions, Mode owner = 6) {
  return {{Tag::owner, 0, owner},
          {Tag::user, raw(caller.uid), permissions},
          {Tag::owning_group, 0, 0},
          {Tag::mask, 0, permissions},
          {Tag::other, 0, 0}};
}

void gives_files_to_their_maker(Subject& s) {
  const auto link =
      s.call(op::Make{s.top, "link", FileType::symlink, {.mode = 0777}, "x"}, alice).entry.handle;
  for (const auto& handle :
       {s.file(s.top, "file", 0640, alice), s.directory(s.top, "directory", 0700, alice), link}) {
    CHECK(s.attributes(handle).uid == alice.uid);
    CHECK(s.attributes(handle).gid == alice.gid);
  }
}

void guards_contents(Subject& s) {
  const auto file = s.file(s.top, "file", 0440, alice);
  CHECK(s.outcome(write_request(file), alice) == success);  // As git does.
  CHECK(s.outcome(op::SetAttributes{file, {.size = 5_B}}, alice) == success);
  CHECK(s.call(op::CheckAccess{file, may::read | may::modify}, alice).granted == may::read);
  CHECK(s.call(op::CheckAccess{file, may::read}, bob).granted == 0);
  CHECK(s.refuses(op::Read{file, 0_B, 1_B}, bob));

  Caller member = bob;
  for (std::uint32_t gid = 1; gid < Groups::capacity; ++gid) member.groups.add(Gid{5000 + gid});
  member.groups.add(alice.gid);
  CHECK(s.outcome(op::Read{file, 0_B, 1_B}, member) == success);
  CHECK(s.refuses(write_request(file), member));
  CHECK(s.refuses(op::SetAttributes{file, {.size = 0_B}}, member));

  s.call(op::SetAttributes{file, {.mode = 0001}}, alice);
  CHECK(s.outcome(op::Read{file, 0_B, 1_B}, bob) == success);  // A program is read to be run.
  CHECK(s.refuses(op::Read{file, 0_B, 1_B}, member));
  CHECK(s.outcome(op::Read{file, 0_B, 1_B}, alice) == success);
}

void guards_names(Subject& s) {
  const auto directory = s.directory(s.top, "directory", 0755, alice);
  s.file(directory, "file", 0666, alice);
  const auto own = s.file(s.top, "own", 0644, bob);
  CHECK(s.refuses(op::Create{directory, "new"}, bob));
  CHECK(s.refuses(op::Make{directory, "new"}, bob));
  CHECK(s.refuses(op::Remove{directory, "file"}, bob));
  CHECK(s.refuses(op::Link{own, directory, "new"}, bob));
  CHECK(s.refuses(op::Rename{directory, "file", s.top, "new"}, bob));
  CHECK(s.refuses(op::Rename{s.top, "own", directory, "new"}, bob));
  CHECK(s.refuses(op::Make{s.top, "disk", FileType::block_device, {.mode = 0666}, {}, {240, 7}}, bob));
  s.call(op::SetAttributes{directory, {.mode = 0700}}, alice);
  CHECK(s.refuses(op::Lookup{directory, "file"}, bob));
  CHECK(s.refuses(op::List{directory}, bob));
}

void guards_attributes(Subject& s) {
  const auto file = s.file(s.top, "file", 0666, alice);
  CHECK(s.refuses(op::SetAttributes{file, {.mode = 0777}}, bob));
  CHECK(s.refuses(op::SetAttributes{file, {.uid = bob.uid}}, bob));
  CHECK(s.refuses(op::SetAttributes{file, {.uid = bob.uid}}, alice));
  CHECK(s.refuses(op::SetAttributes{file, {.gid = bob.gid}}, alice));
  CHECK(s.refuses(op::SetAttributes{file, {.mtime = Timestamp(std::chrono::hours(1))}}, bob));
  CHECK(s.outcome(op::SetAttributes{file, {.atime = ServerTime{}, .mtime = ServerTime{}}}, bob) == success);
  Caller member = alice;
  member.groups.add(bob.gid);
  CHECK(s.outcome(op::SetAttributes{file, {.gid = bob.gid}}, member) == success);

  s.call(op::SetAttributes{file, {.mode = 04777}});
  s.call(write_request(file), bob);
  CHECK(s.attributes(file).mode == 0777);
}

void keeps_the_directory_bits(Subject& s) {
  const auto shared = s.directory(s.top, "shared");
  s.call(op::SetAttributes{shared, {.gid = Gid{555}}});
  s.call(op::SetAttributes{shared, {.mode = 03777}});
  CHECK(s.attributes(s.file(shared, "file", 0666, alice)).gid == Gid{555});
  Caller member = alice;
  member.groups.add(Gid{555});
  const auto below = s.attributes(s.directory(shared, "directory", 0755, member));
  CHECK((below.gid == Gid{555} && below.mode == 02755));

  s.file(shared, "own", 0666, bob);
  CHECK(s.refuses(op::Remove{shared, "file"}, bob));
  CHECK(s.refuses(op::Rename{shared, "file", shared, "new"}, bob));
  CHECK(s.refuses(op::Rename{shared, "own", shared, "file"}, bob));
  CHECK(s.outcome(op::Remove{shared, "file"}, alice) == success);
}

void keeps_acls(Subject& s) {
  const auto file = s.file(s.top, "file", 0600, alice);
  CHECK(s.call(op::GetAcl{file}).acl.empty());
  const Acl acl{acl_granting(bob, 4, 4)};
  s.call(op::SetAcl{file, acl}, alice);
  CHECK(s.call(op::GetAcl{file}).acl == acl);
  s.call(op::SetAcl{file, {}}, alice);
  CHECK(s.call(op::GetAcl{file}).acl.empty());

  const auto directory = s.directory(s.top, "directory");
  const Acl handed_down{.inherited = acl_granting(bob, 7, 7)};
  s.call(op::SetAcl{directory, handed_down});
  CHECK(s.call(op::GetAcl{directory}).acl == handed_down);
  CHECK(s.call(op::GetAcl{s.directory(directory, "below", 0777)}).acl ==
        Acl{handed_down.inherited, handed_down.inherited});
}

void enforces_acls(Subject& s) {
  const auto file = s.file(s.top, "file", 0600, alice);
  CHECK(s.refuses(op::SetAcl{file, {acl_granting(bob, 6)}}, bob));
  s.call(op::SetAcl{file, {acl_granting(bob, 6)}}, alice);
  CHECK(s.attributes(file).mode == 0660);
  CHECK(s.outcome(write_request(file), bob) == success);
  CHECK(s.refuses(op::Read{file, 0_B, 1_B}, {Uid{1003}, alice.gid}));
  s.call(op::SetAttributes{file, {.mode = 0640}}, alice);  // Narrows the mask.
  CHECK(s.refuses(write_request(file), bob));
  CHECK(s.call(op::CheckAccess{file, may::read | may::modify}, bob).granted == may::read);

  s.call(op::SetAcl{s.top, {.inherited = acl_granting(bob, 7, 7)}});
  const auto heir = s.file(s.top, "heir", 0666, alice);
  CHECK(s.attributes(heir).mode == 0660);
  CHECK(s.outcome(write_request(heir), bob) == success);
}

void admits_to_having_no_acls(Subject& s) {
  const auto file = s.file(s.top, "file");
  CHECK(s.outcome(op::SetAcl{file, {acl_granting(bob, 6)}}) != success);
  CHECK(s.attributes(file).mode == 0644);
}

}  // namespace

Clauses permission_clauses(const Capabilities& capabilities) {
  Clauses clauses{{"gives files to their maker", gives_files_to_their_maker}};
  clauses.push_back(capabilities.acls ? Clause{"keeps ACLs", keeps_acls}
                                      : Clause{"admits to having no ACLs", admits_to_having_no_acls});
  if (!capabilities.permissions) return clauses;
  clauses.insert(clauses.end(), {{"guards contents", guards_contents},
                                 {"guards names", guards_names},
                                 {"guards attributes", guards_attributes},
                                 {"keeps the sticky and setgid rules", keeps_the_directory_bits}});
  if (capabilities.acls) clauses.push_back({"enforces ACLs", enforces_acls});
  return clauses;
}

}  // namespace nas::test
