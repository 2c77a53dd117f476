#include "test/contract/clauses.hpp"

namespace nas::test {
namespace {

void keeps_extended_attributes(Subject& s) {
  const ExtendedAttributes first{
      {"user.binary", std::string("a\0\xff", 3)}, {"user.empty", ""}, {"user.long", std::string(2000, 'x')}};
  const ExtendedAttributes second{{"user.binary", "b"}, {"user.new", "c"}};
  for (const auto& file : {s.file(s.top, "file", 0640, alice), s.directory(s.top, "folder", 0750, alice)}) {
    const auto before = s.attributes(file);
    CHECK(s.call(op::GetExtendedAttributes{file}).empty());
    for (const auto& attributes : {first, second, ExtendedAttributes()}) {
      s.call(op::SetExtendedAttributes{file, attributes}, alice);
      CHECK(s.call(op::GetExtendedAttributes{file}, alice) == attributes);
    }
    const auto after = s.attributes(file);
    CHECK((after.uid == before.uid && after.mode == before.mode && after.mtime == before.mtime));
  }
}

void guards_extended_attributes(Subject& s) {
  const ExtendedAttributes tag{{"user.tag", "red"}};
  const auto file = s.file(s.top, "file", 0600, alice);
  s.call(op::SetExtendedAttributes{file, tag}, alice);
  CHECK(s.refuses(op::GetExtendedAttributes{file}, bob));
  CHECK(s.refuses(op::SetExtendedAttributes{file, tag}, bob));
  s.call(op::SetAttributes{file, {.mode = 0644}});
  CHECK(s.refuses(op::SetExtendedAttributes{file, {}}, bob));
  CHECK(s.refuses(op::SetExtendedAttributes{file, {{"trusted.tag", "red"}}}, alice));
  CHECK(s.refuses(op::SetExtendedAttributes{file, {{"security.tag", "red"}}}, alice));
  CHECK(s.call(op::GetExtendedAttributes{file}, bob) == tag);
  CHECK(s.refuses(op::SetExtendedAttributes{s.directory(s.top, "sticky", 01777, alice), tag}, bob));
}

void keeps_or_refuses_an_extended_attribute(Subject& s) {
  const ExtendedAttributes tag{{"user.tag", "red"}};
  const auto file = s.file(s.top, "file");
  if (const auto refusal = s.outcome(op::SetExtendedAttributes{file, tag})) {
    CHECK(refusal == Errc::not_supported);
  } else {
    CHECK(s.call(op::GetExtendedAttributes{file}) == tag);
  }
}

}  // namespace

Clauses extended_attribute_clauses(const Capabilities& capabilities) {
  if (!capabilities.extended_attributes)
    return {{"keeps or refuses an extended attribute", keeps_or_refuses_an_extended_attribute}};
  Clauses clauses{{"keeps extended attributes", keeps_extended_attributes}};
  if (capabilities.permissions) clauses.push_back({"guards extended attributes", guards_extended_attributes});
  return clauses;
}

}  // namespace nas::test
