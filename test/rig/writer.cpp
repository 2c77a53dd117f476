#include "test/rig/writer.hpp"

#include "test/rig/must.hpp"
#include "test/rig/process.hpp"

namespace nas::test {
namespace {

constexpr std::size_t min_files = 4, max_files = 12, max_offset = 300'000, max_length = 40'000;

void expect(bool good, const std::string& otherwise) {
  if (!good) throw std::runtime_error(otherwise);
}

}  // namespace

Writer::Writer(const std::string& url, const std::string& path, std::uint64_t seed, Duration pause)
    : client_(must(libnfs::Client::mount(url, {.retry_for = default_timeout}))),
      directory_(must(client_.make_directories(path)).handle),
      random_(seed),
      pause_(pause),
      thread_([this](const std::stop_token& stop) { run(stop); }) {}

void Writer::run(const std::stop_token& stop) {
  try {
    for (; !stop.stop_requested(); std::this_thread::sleep_for(pause_)) step();
  } catch (const std::exception&) {
    failure_ = std::current_exception();
    failed_ = true;
  }
}

void Writer::step() {
  const auto choice = random_() % 20;
  if (files_.size() < min_files || (choice == 0 && files_.size() < max_files)) return create();
  const auto file = std::next(files_.begin(), static_cast<long>(random_() % files_.size()));
  if (choice == 1)
    remove(file);
  else if (choice == 2)
    rename(file);
  else if (choice < 5)
    truncate(file->second);
  else if (choice < 15)
    write(file->second, choice < 10 ? Stability::unstable : Stability::file);
  else
    return compare(file->first, file->second);
  ++changes_;
}

void Writer::create() {
  const auto name = std::to_string(++names_);
  const auto made =
      must(client_.call(op::Create{directory_, name, op::Create::How::unchecked, {.mode = 0644}}));
  files_[name] = {made.entry};
}

void Writer::write(File& file, Stability stability) {
  const std::size_t offset = random_() % max_offset;
  const std::string data(1 + random_() % max_length, static_cast<char>(1 + random_() % 255));
  const op::Write request{file.entry.handle, Bytes(offset), Slice(data), stability};
  auto written = must(client_.call(request));
  // A pause before the commit leaves room for a crash or a cut-over.
  if (stability == Stability::unstable)
    std::this_thread::sleep_for(std::chrono::milliseconds(random_() % 10));
  while (written.stability == Stability::unstable &&
         must(client_.call(op::Commit{file.entry.handle})).verifier != written.verifier) {
    written = must(client_.call(request));
  }
  expect(written.written == request.data.size(), "a short write");
  file.content.resize(std::max(file.content.size(), offset + data.size()));
  file.content.replace(offset, data.size(), data);
}

void Writer::truncate(File& file) {
  file.content.resize(random_() % max_offset);
  must(client_.call(op::SetAttributes{file.entry.handle, {.size = Bytes(file.content.size())}}));
}

template <class Request>
void Writer::change_name(const Request& request, Errc if_repeated) {
  const auto repeats = client_.repeats();
  const auto outcome = client_.call(request);
  if (client_.repeats() == repeats || !failed_with(outcome, if_repeated)) must(outcome);
}

void Writer::rename(Files::iterator file) {
  auto entry = files_.extract(file);
  const auto old_name = std::exchange(entry.key(), std::to_string(++names_));
  change_name(op::Rename{directory_, old_name, directory_, entry.key()}, Errc::not_found);
  files_.insert(std::move(entry));
}

void Writer::remove(Files::iterator file) {
  change_name(op::Remove{directory_, file->first}, Errc::not_found);
  files_.erase(file);
}

void Writer::compare(const std::string& name, const File& file) {
  expect(must(client_.read_all(file.entry.handle)) == file.content, name + " has lost a write");
  const auto found = must(client_.call(op::Lookup{directory_, name})).entry;
  expect(found.handle == file.entry.handle, name + " has another handle");
  expect(found.attributes.file_id == file.entry.attributes.file_id, name + " has another fileid");
}

void Writer::check() const {
  if (failed_) std::rethrow_exception(failure_);
}

void Writer::finish() {
  thread_ = {};
  check();
  for (const auto& [name, file] : files_) compare(name, file);
  expect(must(client_.list_all(directory_)).size() == files_.size(), "a removed name has come back");
}

void Writer::compare_with_disk(const std::filesystem::path& folder) const {
  for (const auto& [name, file] : files_)
    expect(read_file(folder / name) == file.content, name + " differs on disk");
}

}  // namespace nas::test
