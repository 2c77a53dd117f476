#include "test/rig/etcd.hpp"

#include <boost/json/parse.hpp>

namespace nas::test {

Etcd::Etcd(EtcdOptions options) : options_(std::move(options)), members_(options_.members) {
  for (auto& member : members_)
    member.peer_url = fmt::format("http://127.0.0.1:{}", member.entrance.route_to(member.peer_port));
  start();
}

std::string Etcd::url(std::size_t member) const {
  return fmt::format("{}://127.0.0.1:{}", options_.tls != nullptr ? "https" : "http", port(member));
}

Command Etcd::command(std::size_t member) const {
  std::vector<std::string> all;
  for (const auto& one : members_) all.push_back(fmt::format("m{}={}", all.size(), one.peer_url));
  Command words{"etcd",
                fmt::format("--name=m{}", member),
                fmt::format("--data-dir={}/data/{}", home_.path().string(), member),
                "--listen-client-urls=" + url(member),
                "--advertise-client-urls=" + url(member),
                fmt::format("--listen-peer-urls=http://127.0.0.1:{}", members_[member].peer_port),
                "--initial-advertise-peer-urls=" + members_[member].peer_url,
                fmt::format("--initial-cluster={}", fmt::join(all, ",")),
                "--pre-vote"};
  if (const auto* tls = options_.tls) {
    words.insert(words.end(), {"--cert-file", tls->certificate(), "--key-file", tls->key(),
                               "--trusted-ca-file", tls->ca(), "--client-cert-auth"});
  }
  words.insert(words.end(), options_.flags.begin(), options_.flags.end());
  return words;
}

Command Etcd::curl(std::size_t member, std::string_view path) const {
  Command words{"curl", "-sS", "--fail-with-body", "--noproxy", "*", "-m", "30", url(member).append(path)};
  if (const auto* tls = options_.tls)
    words.insert(words.end(), {"--cacert", tls->ca(), "--cert", tls->certificate(), "--key", tls->key()});
  return words;
}

void Etcd::start() {
  for (std::size_t member = 0; member < size(); ++member)
    if (!members_[member].process) members_[member].process.emplace(command(member));
  for (std::size_t member = 0; member < size(); ++member) {
    auto& process = *members_[member].process;
    wait_until("etcd answers", [&] {
      if (!process.running()) throw std::runtime_error("etcd ended:\n" + process.errors());
      return process.errors().find("ready to serve client requests") != std::string::npos &&
             run(curl(member, "/health")).status == 0;
    });
  }
}

void Etcd::kill(std::size_t member) { members_[member].process.reset(); }

void Etcd::kill() {
  for (auto& member : members_) member.process.reset();
}

void Etcd::lose_data() {
  kill();
  std::filesystem::remove_all(home_.path() / "data");
  start();
}

void Etcd::isolate(std::size_t member) {
  // A member sends its own URL in the head of each call to another, which identifies its outgoing
  // connections.
  for (auto& other : members_) other.entrance.cut(members_[member].peer_url);
  members_[member].entrance.cut();
}

void Etcd::heal() {
  for (auto& member : members_) member.entrance.heal();
}

boost::json::value Etcd::call(std::string_view path, std::string_view body, std::size_t member) const {
  auto words = curl(member, path);
  words.insert(words.end(), {"--data-raw", std::string(body)});
  return boost::json::parse(run(words).must());
}

}  // namespace nas::test
