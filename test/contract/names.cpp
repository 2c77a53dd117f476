#include "test/contract/clauses.hpp"

namespace nas::test {
namespace {

using How = op::Create::How;
using Names = std::multiset<std::string>;

void looks_up(Subject& s) {
  const auto directory = s.directory(s.top, "directory");
  const auto made =
      s.call(op::Create{.directory = directory, .name = "file", .attributes = {.mode = 0666}}).entry;
  const auto found = s.call(op::Lookup{directory, "file"}).entry;
  CHECK(found.handle == made.handle);
  CHECK(found.attributes.file_id == made.attributes.file_id);
  CHECK((found.attributes.type == FileType::regular && found.attributes.mode == 0666));
  CHECK(found.attributes.file_id != s.attributes(directory).file_id);
  CHECK(s.find(directory, ".") == directory);
  CHECK(s.find(directory, "..") == s.top);
  CHECK(s.outcome(op::Lookup{directory, "missing"}) == Errc::not_found);
  CHECK(s.outcome(op::Lookup{made.handle, "below"}) == Errc::not_directory);
}

void takes_names_as_bytes(Subject& s, bool any_name) {
  Names names{"case", "caf\xc3\xa9", "cafe\xcc\x81", " a%41+#&;'", std::string(255, 'n')};
  if (s.call(op::GetCapabilities{s.top}).case_sensitive) names.insert("CASE");
  for (const auto& name : names) s.file(s.top, name);
  for (const char* name : {" ", "a\nb", "\xff\xfe", "...", "a:b", "a\\b", "why?", "aux.c", ".DAV"}) {
    CAPTURE(name);
    const auto outcome = s.outcome(op::Create{s.top, name});
    CHECK((outcome == success || (!any_name && outcome == Errc::invalid)));
    if (outcome == success) names.insert(name);
  }
  CHECK(s.outcome(op::Create{s.top, std::string(256, 'n')}) == Errc::name_too_long);
  s.directory(s.top, "a");
  for (const char* name : {"", ".", "..", "a/b"}) {
    CAPTURE(name);
    CHECK(s.outcome(op::Create{s.top, name}) != success);
    CHECK(s.outcome(op::Make{s.top, name}) != success);
    CHECK(s.outcome(op::RemoveDirectory{s.top, name}) != success);
    CHECK(s.outcome(op::Rename{s.top, "case", s.top, name}) != success);
  }
  s.call(op::RemoveDirectory{s.top, "a"});
  CHECK(s.names(s.top) == names);
}

void creates_in_three_ways(Subject& s) {
  const auto file = s.file(s.top, "file");
  s.call(write_request(file, "content"));
  CHECK(s.outcome(op::Create{s.top, "file", How::guarded}) == Errc::exists);
  CHECK(s.outcome(op::Make{s.top, "file"}) == Errc::exists);
  CHECK(s.call(op::Create{s.top, "file", How::unchecked}).entry.handle == file);
  CHECK(s.read(file) == "content");
  CHECK(s.call(op::Create{s.top, "file", How::unchecked, {.size = 0_B}}).entry.handle == file);
  CHECK(s.read(file).empty());

  op::Create exclusive{s.top, "exclusive", How::exclusive, {}, CreateVerifier{0x1122'3344'5566'7708}};
  const auto first = s.call(exclusive).entry.handle;
  CHECK(s.call(exclusive).entry.handle == first);
  exclusive.verifier = CreateVerifier{0x1122'3344'5566'7709};
  CHECK(s.outcome(exclusive) == Errc::exists);
}

void makes_every_type(Subject& s, bool devices) {
  const std::string target = "../some/\xff where";
  const auto link = s.call(op::Make{s.top, "link", FileType::symlink, {.mode = 0777}, target}).entry.handle;
  CHECK(s.call(op::ReadLink{link}).target == target);
  CHECK(s.outcome(op::ReadLink{s.file(s.top, "file")}) != success);
  CHECK(s.outcome(op::Lookup{link, "below"}) != success);
  for (const auto type :
       {FileType::fifo, FileType::socket, FileType::block_device, FileType::character_device}) {
    const bool is_device = type == FileType::block_device || type == FileType::character_device;
    const op::Make request{
        s.top, std::to_string(raw(type)), type, {.mode = 0640}, {}, is_device ? Device{240, 7} : Device{}};
    if (is_device && !devices) {
      CHECK(s.outcome(request) != success);
      CHECK(s.outcome(op::Lookup{s.top, request.name}) == Errc::not_found);
      continue;
    }
    const auto made = s.attributes(s.call(request).entry.handle);
    CHECK((made.type == type && made.mode == 0640 && made.device == request.device));
  }
}

void removes(Subject& s) {
  const auto directory = s.directory(s.top, "directory");
  s.file(directory, "file");
  CHECK(s.outcome(op::RemoveDirectory{s.top, "directory"}) == Errc::not_empty);
  CHECK(s.outcome(op::RemoveDirectory{directory, "file"}) == Errc::not_directory);
  CHECK(s.outcome(op::Remove{s.top, "directory"}) != success);
  CHECK(s.outcome(op::Remove{s.top, "missing"}) == Errc::not_found);
  s.call(op::Remove{directory, "file"});
  s.call(op::RemoveDirectory{s.top, "directory"});
  CHECK(s.names(s.top).empty());
  CHECK(s.outcome(op::GetAttributes{directory}) == Errc::stale);
}

void never_reuses_a_handle(Subject& s) {
  std::set<Handle> earlier;
  for (int round = 0; round < 20; ++round) {
    const auto file = s.file(s.top, "file");
    if (!earlier.empty()) CHECK(s.outcome(op::GetAttributes{*earlier.begin()}) == Errc::stale);
    CHECK(earlier.insert(file).second);
    s.call(op::Remove{s.top, "file"});
  }
  CHECK(s.outcome(op::GetAttributes{*Handle::from("never issued")}) != success);
}

void renames(Subject& s) {
  const auto outer = s.directory(s.top, "outer");
  const auto inner = s.directory(outer, "inner");
  const auto other = s.directory(s.top, "other");
  const auto file = s.file(inner, "file");
  const auto replaced = s.file(other, "replaced");
  s.call(write_request(file, "kept"));

  s.call(op::Rename{s.top, "outer", other, "moved"});
  CHECK(s.read(file) == "kept");
  CHECK(s.find(outer, "..") == other);
  s.call(op::Rename{inner, "file", other, "replaced"});
  s.call(op::Rename{other, "replaced", other, "replaced"});
  CHECK(s.find(other, "replaced") == file);
  CHECK(s.names(inner).empty());
  CHECK(s.outcome(op::GetAttributes{replaced}) == Errc::stale);

  CHECK(s.outcome(op::Rename{s.top, "missing", s.top, "new"}) == Errc::not_found);
  CHECK(s.outcome(op::Rename{s.top, "other", inner, "below itself"}) == Errc::invalid);
  s.directory(s.top, "empty");
  CHECK(s.outcome(op::Rename{s.top, "empty", s.top, "other"}) != success);
  CHECK(s.outcome(op::Rename{other, "replaced", s.top, "empty"}) != success);
  CHECK(s.outcome(op::Rename{s.top, "empty", other, "replaced"}) != success);
  s.call(op::Rename{other, "moved", s.top, "empty"});
  CHECK(s.find(s.top, "empty") == outer);
}

void links(Subject& s) {
  const auto directory = s.directory(s.top, "directory");
  const auto file = s.file(s.top, "first");
  if (!s.call(op::GetCapabilities{s.top}).hard_links) {
    CHECK(s.outcome(op::Link{file, directory, "second"}) == Errc::not_supported);
    CHECK(s.names(directory).empty());
    return;
  }
  s.call(op::Link{file, directory, "second"});
  CHECK(s.find(directory, "second") == file);
  CHECK(s.outcome(op::Link{file, directory, "second"}) == Errc::exists);
  CHECK(s.outcome(op::Link{directory, s.top, "again"}) != success);
  s.call(op::Rename{s.top, "first", directory, "second"});  // Two names of one file: nothing happens.
  CHECK(s.attributes(file).links == 2);
  s.call(op::Remove{directory, "second"});
  CHECK(s.attributes(file).links == 1);
}

void lists_while_names_go(Subject& s) {
  Names expected;
  for (int number = 0; number < 150; ++number)
    s.file(s.top, *expected.insert("file " + std::to_string(number)));
  Names seen;
  for (op::List request{.directory = s.top, .size = 2_KiB}; seen.size() <= 150;) {
    const auto page = s.call(request);
    // Only a leading part of each page is used.
    const std::size_t used = page.end ? page.items.size() : (page.items.size() + 1) / 2;
    for (const auto& item : std::span(page.items).first(used)) {
      seen.insert(item.name);
      CHECK(raw(item.cookie) > 2);
      if (item.entry) CHECK(item.entry->attributes.file_id == item.file_id);
    }
    if (page.end) break;
    CHECK(page.items.size() < 50);
    const auto& last = page.items.at(used - 1);
    if (last.entry) CHECK(last.entry->handle == s.find(s.top, last.name));
    request.after = last.cookie;
    request.verifier = page.verifier;
    s.call(op::Remove{s.top, last.name});
  }
  CHECK(seen == expected);
}

}  // namespace

Clauses name_clauses(const Capabilities& capabilities) {
  return {{"looks names up", looks_up},
          {"takes names as bytes", [&](Subject& s) { takes_names_as_bytes(s, capabilities.any_name); }},
          {"creates in three ways", creates_in_three_ways},
          {"makes every type of file", [&](Subject& s) { makes_every_type(s, capabilities.devices); }},
          {"removes", removes},
          {"never reuses a handle", never_reuses_a_handle},
          {"renames, and keeps handles", renames},
          {"links", links},
          {"lists each name once while names go", lists_while_names_go}};
}

}  // namespace nas::test
