#include <random>

#include "test/contract/clauses.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;

void reads_what_was_written(Subject& s) {
  const auto file = s.file(s.top, "file");
  CHECK(s.call(op::Read{file, 0_B, 10_B}).end_of_file);
  const auto written = s.call(write_request(file, "hello world"));
  CHECK(written.written == 11_B);
  CHECK(written.stability == Stability::file);
  if (written.file.before) CHECK(written.file.before->size == 0_B);
  if (written.file.after) CHECK(written.file.after->size == 11_B);

  const auto start = s.call(op::Read{file, 0_B, 5_B});
  CHECK(start.data.view() == "hello");
  CHECK_FALSE(start.end_of_file);
  const auto end = s.call(op::Read{file, 6_B, 100_B});
  CHECK(end.data.view() == "world");
  CHECK(end.end_of_file);
  const auto beyond = s.call(op::Read{file, 1_GiB, 100_B});
  CHECK((beyond.data.empty() && beyond.end_of_file));
  CHECK(s.outcome(op::Read{s.top, 0_B, 1_B}) != success);
  CHECK(s.outcome(write_request(s.top)) != success);
}

void follows_a_model(Subject& s) {
  const auto file = s.file(s.top, "file");
  std::mt19937 random(1);
  std::string model;
  for (int step = 0; step < 60; ++step) {
    const std::size_t offset = random() % 200'000;
    if (random() % 4 == 0) {
      s.call(op::SetAttributes{file, {.size = Bytes(offset)}});
      model.resize(offset);
    } else {
      const std::string data(1 + random() % 70'000, static_cast<char>('A' + step));
      s.write(file, data, Bytes(offset));
      model.resize(std::max(model.size(), offset + data.size()));
      model.replace(offset, data.size(), data);
    }
    CAPTURE(step);
    CHECK((s.read(file) == model));
  }
}

void transfers_as_much_as_it_says(Subject& s, bool cheap_gaps) {
  const Bytes offset = cheap_gaps ? 5_GiB : 5_MiB;
  const auto limits = s.call(op::GetCapabilities{s.top});
  CHECK(limits.max_name_length >= 255);
  const auto file = s.file(s.top, "file");
  const std::string data(limits.max_write.count(), 'x');
  const auto verifier = s.write(file, data, offset);
  CHECK(s.call(op::Commit{file}).verifier == verifier);
  CHECK(s.attributes(file).size == offset + limits.max_write);
  CHECK((s.read(file, offset, limits.max_write) == data));
  CHECK(s.read(file, offset - 1_MiB, 3_B) == std::string(3, '\0'));

  const auto space = s.call(op::GetSpace{s.top});
  CHECK((0_B < space.available && space.available <= space.free && space.free <= space.total));
}

void finds_data(Subject& s, const Capabilities& capabilities) {
  const bool sees_holes = capabilities.sees_holes;
  const auto file = s.file(s.top, "sparse");
  s.write(file, "middle", 8_MiB);
  s.call(op::SetAttributes{file, {.size = 32_MiB}});
  s.call(op::Commit{file});
  CHECK((s.attributes(file).used < 4_MiB) == capabilities.keeps_holes);
  CHECK(s.call(op::FindData{file, 1_MiB}) == (sees_holes ? 8_MiB : 1_MiB));
  CHECK(s.call(op::FindData{file, 8_MiB + 1_B}) == 8_MiB + 1_B);
  CHECK(s.call(op::FindData{file, 16_MiB}) == (sees_holes ? Bytes::max() : 16_MiB));
}

void keeps_attributes(Subject& s, bool symlink_times) {
  const Timestamp atime(1'000'000'000s + 123'456'789ns), mtime(1'500'000'000s + 987'654'321ns);
  const auto link =
      s.call(op::Make{s.top, "link", FileType::symlink, {.mode = 0777}, "nowhere"}).entry.handle;
  const auto fifo = s.call(op::Make{s.top, "fifo", FileType::fifo, {.mode = 0600}}).entry.handle;
  for (const auto& handle : {s.file(s.top, "file"), s.directory(s.top, "directory"), link, fifo}) {
    s.call(op::SetAttributes{handle, {.uid = Uid{70'000}, .gid = Gid{80'000}}});
    if (handle != link) s.call(op::SetAttributes{handle, {.mode = 07050}});
    s.call(op::SetAttributes{handle, {.atime = atime, .mtime = mtime}});
    const auto kept = s.attributes(handle);
    CAPTURE(kept.type);
    CHECK((kept.uid == Uid{70'000} && kept.gid == Gid{80'000}));
    CHECK((handle == link || kept.mode == 07050));
    if (handle == link && !symlink_times) continue;
    CHECK((kept.atime == atime && kept.mtime == mtime));
    s.call(op::SetAttributes{handle, {.mtime = ServerTime{}}});
    CHECK(s.attributes(handle).mtime > mtime);
  }
}

void honours_the_guard(Subject& s) {
  const auto file = s.file(s.top, "file");
  const auto ctime = s.attributes(file).ctime;
  CHECK(s.outcome(op::SetAttributes{file, {.mode = 0600}, ctime - 5s}) == Errc::guard_failed);
  CHECK(s.attributes(file).mode == 0644);
  CHECK(s.outcome(op::SetAttributes{file, {.mode = 0600}, ctime}) == success);
}

void stamps_changes(Subject& s) {
  const auto file = s.file(s.top, "file");
  const Timestamp long_ago(1'000'000'000s);
  for (const auto& handle : {file, s.top}) s.call(op::SetAttributes{handle, {.mtime = long_ago}});
  const auto before = s.attributes(file);
  s.loop.run(s.loop.clock().sleep(30ms));
  s.call(write_request(file));
  s.file(s.top, "another");
  CHECK(s.attributes(file).ctime > before.ctime);
  CHECK(s.attributes(file).mtime > long_ago);
  CHECK(s.attributes(s.top).mtime > long_ago);
}

void outlives_a_restart(Subject& s, const std::function<FileSystem&()>& restart) {
  const auto directory = s.directory(s.top, "directory", 0750, alice);
  const auto file = s.file(directory, "file", 0400, alice);
  const auto removed = s.file(directory, "removed");
  const auto verifier = s.write(file, "committed");
  s.call(op::Commit{file});
  s.call(op::Rename{s.top, "directory", s.top, "renamed"});
  s.call(op::Remove{directory, "removed"});
  const auto before = s.attributes(file);

  s.files = &restart();
  const auto after = s.attributes(file);
  CHECK((after.file_id == before.file_id && after.uid == alice.uid && after.mode == 0400));
  CHECK(s.read(file) == "committed");
  CHECK(s.find(s.top, "renamed") == directory);
  CHECK(s.outcome(op::GetAttributes{removed}) == Errc::stale);
  CHECK(s.call(op::Commit{file}).verifier != verifier);
}

}  // namespace

Clauses content_clauses(const Capabilities& capabilities) {
  Clauses clauses{{"reads what was written", reads_what_was_written},
                  {"follows a model through writes and truncations", follows_a_model},
                  {"transfers as much as it says, beyond 4 GiB too",
                   [&](Subject& s) { transfers_as_much_as_it_says(s, capabilities.cheap_gaps); }},
                  {"keeps holes and finds data", [&](Subject& s) { finds_data(s, capabilities); }},
                  {"keeps owners, modes and nanoseconds",
                   [&](Subject& s) { keeps_attributes(s, capabilities.symlink_times); }},
                  {"honours the ctime guard", honours_the_guard},
                  {"stamps changes", stamps_changes}};
  if (capabilities.restart) {
    clauses.push_back(
        {"outlives a restart", [&](Subject& s) { outlives_a_restart(s, capabilities.restart); }});
  }
  return clauses;
}

}  // namespace nas::test
