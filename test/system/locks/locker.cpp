#include "test/system/locks/locker.hpp"

#include <arpa/inet.h>
#include <fmt/format.h>
#include <poll.h>
#include <unistd.h>

namespace nas::test {

void start_lockers(Guest& guest) {
  std::filesystem::remove(guest.folder() / "listening");
  std::filesystem::copy(LOCKER, guest.folder(), std::filesystem::copy_options::overwrite_existing);
  const auto job = guest.start("exec python3 -I -S locker.py");
  wait_until("the guest's lockers listen", [&] {
    if (guest.has_ended(job)) throw std::runtime_error(guest.wait(job).errors);
    return std::filesystem::exists(guest.folder() / "listening");
  });
}

Locker::Locker(const Guest& guest, const std::string& file)
    : socket_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  const sockaddr_in address{AF_INET, htons(4045), {inet_addr(guest.address().c_str())}};
  if (connect(socket_, reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    throw std::runtime_error("the guest's lockers do not answer");
  }
  const auto opened = ask(fmt::format("use('{}')", file));
  if (opened != "ok") throw std::runtime_error(fmt::format("cannot open {}: {}", file, opened));
}

Locker::~Locker() { close(socket_); }

std::string Locker::ask(const std::string& expression) {
  tell(expression);
  return answer();
}

void Locker::tell(const std::string& expression) const {
  const auto line = expression + "\n";
  if (send(socket_, line.data(), line.size(), MSG_NOSIGNAL) < 0)
    throw std::runtime_error("a locker has died");
}

bool Locker::has_answered() const {
  pollfd readable{socket_, POLLIN, 0};
  return poll(&readable, 1, 0) > 0;
}

std::string Locker::answer() {
  wait_until("a locker has answered", [this] { return has_answered(); });
  std::string line;
  for (char letter = 0; read(socket_, &letter, 1) == 1 && letter != '\n';) line += letter;
  return line;
}

std::string locking_mount(std::string_view address, std::string_view mount_point) {
  return fmt::format("mkdir -p {1}; mount -t nfs -o vers=3,nosharecache {0}:/ {1}\n", address, mount_point);
}

}  // namespace nas::test
