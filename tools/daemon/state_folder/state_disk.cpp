#include "tools/daemon/state_folder/state_disk.hpp"

#include <fcntl.h>
#include <spdlog/spdlog.h>
#include <unistd.h>

#include "nas_switch/limits/state.hpp"

namespace nas {
namespace {

void allocate(const std::filesystem::path& file, std::uintmax_t size) {
  const int descriptor = open(file.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR);
  if (descriptor < 0) return;
  posix_fallocate(descriptor, 0, static_cast<off_t>(size));
  close(descriptor);
}

}  // namespace

void StateDisk::update() {
  std::error_code error;
  const auto space = std::filesystem::space(folder_, error);
  if (error || space.capacity == 0) return;
  const auto reserve = std::min(limits::state_reserve.count(), space.capacity / 8);
  const auto file = folder_ / reserve_name;
  if (space.available < reserve / 4) {
    std::filesystem::remove(file, error);
    if (!std::exchange(full_, true)) spdlog::error("{}", check().error().message());
  } else if (space.available > reserve * 2) {
    if (!std::filesystem::exists(file, error)) allocate(file, reserve);
    if (std::exchange(full_, false)) spdlog::info("the state disk has room again");
  }
}

Task<> StateDisk::watch() {
  while (co_await stopping_.pause(limits::state_disk_check)) update();
}

Result<> StateDisk::check() {
  if (!full_) update();
  if (!full_) return {};
  return fail(Errc::no_space,
              fmt::format("the disk of {} is full, so logging and moves have stopped; files are "
                          "still served. Free some space",
                          folder_.string()));
}

}  // namespace nas
