#include "nas_switch/cache/disk_ring.hpp"

#include <cstdlib>

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

namespace nas {
namespace {

// A short read or write sets no errno.
Result<> check(ssize_t done, std::size_t wanted) {
  if (done == static_cast<ssize_t>(wanted)) return {};
  return fail(Errc::io, std::generic_category().message(done < 0 ? errno : ENOSPC));
}

}  // namespace

Result<std::unique_ptr<DiskRing>> DiskRing::open(Workers& worker, const std::filesystem::path& folder,
                                                 Bytes capacity) {
  auto name = (folder / "cache-XXXXXX").string();
  const int descriptor = mkostemp(name.data(), O_CLOEXEC);
  if (descriptor < 0)
    return fail(check(-1, 0).error(), fmt::format("cannot make a file in {}", folder.string()));
  unlink(name.c_str());
  return std::make_unique<DiskRing>(worker, descriptor, capacity);
}

DiskRing::~DiskRing() { close(descriptor_); }

DiskRing::Position DiskRing::reserve(Bytes length) {
  const auto to_end = capacity_ - Bytes(head_.count() % capacity_.count());
  if (length > to_end) head_ += to_end;
  return Position(std::exchange(head_, head_ + length).count());
}

Async<> DiskRing::write(Position position, Slice data) {
  return worker_.run(
      [this, offset = static_cast<off_t>(raw(position) % capacity_.count()), data = std::move(data)] {
        return check(pwrite(descriptor_, data.view().data(), data.view().size(), offset), data.view().size());
      });
}

Async<Slice> DiskRing::read(Position position, Bytes length) {
  return worker_.run(
      [this, offset = static_cast<off_t>(raw(position) % capacity_.count()), length]() -> Result<Slice> {
        std::string bytes(length.count(), '\0');
        ENSURE(check(pread(descriptor_, bytes.data(), bytes.size(), offset), bytes.size()));
        return Slice(std::move(bytes));
      });
}

Async<> DiskRing::release() {
  return worker_.run([this] { return check(ftruncate(descriptor_, 0), 0); });
}

}  // namespace nas
