#include "nas_switch/backends/pool/reserve.hpp"

#include <cstring>
#include <random>

#include "nas_switch/fs/operations.hpp"
#include "nas_switch/limits/pool.hpp"

namespace nas::pool {
namespace {

const Caller superuser = Caller::root();

// A server that compresses or deduplicates would keep no room for zeros.
Slice noise(Bytes from, Bytes to) {
  static const Slice all = [] {
    std::string bytes(limits::pool::most_reserve.count(), '\0');
    std::mt19937_64 random(std::random_device{}());
    for (std::size_t at = 0; at < bytes.size(); at += sizeof(std::uint64_t)) {
      const std::uint64_t word = random();
      std::memcpy(&bytes[at], &word, sizeof word);
    }
    return Slice(std::move(bytes));
  }();
  return all.part(from, to - from);
}

}  // namespace

void Reserve::reset(const Handle& folder) {
  folder_ = folder;
  is_whole_ = false;
}

Async<std::optional<Entry>> Reserve::find() {
  CO_TRY(const auto file, co_await look_up(member_, superuser, folder_, file_name));
  size_ = file ? file->attributes.size : 0_B;
  co_return file;
}

Async<> Reserve::refill() {
  if (is_whole_) co_return Result<>();
  const auto guard = co_await resizing_.acquire();
  if (is_whole_) co_return Result<>();
  CO_TRY(auto file, co_await find());
  CO_TRY(const auto space, co_await member_.call(superuser, op::GetSpace{folder_}));
  wanted_ = std::clamp(Bytes(space.total.count() / limits::pool::reserve_divisor),
                       limits::pool::least_reserve, limits::pool::most_reserve);
  if (!file) {
    const auto made = co_await member_.call(
        superuser, op::Create{folder_, file_name, op::Create::How::unchecked, {.mode = 0600}});
    // A member that is only out of inodes can still let its files grow.
    if (lacks_room(made) && space.available > wanted_) co_return Result<>();
    CO_ENSURE(made);
    file = made->entry;
  }
  if (size_ < wanted_)
    CO_ENSURE(co_await write_fully(member_, superuser,
                                   {file->handle, size_, noise(size_, wanted_), Stability::file}));
  size_ = wanted_;
  is_whole_ = true;
  co_return Result<>();
}

Async<> Reserve::spend_on(std::function<Async<>()> write) {
  const auto guard = co_await resizing_.acquire();
  is_whole_ = false;
  CO_TRY(const auto file, co_await find());
  while (true) {
    auto written = co_await write();
    if (!lacks_room(written) || size_ == 0_B) co_return written;
    size_ = size_ - std::min(size_, limits::pool::reserve_step);
    CO_ENSURE(co_await member_.call(superuser, op::SetAttributes{file->handle, {.size = size_}}));
  }
}

}  // namespace nas::pool
