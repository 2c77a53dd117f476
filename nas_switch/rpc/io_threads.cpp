#include <mutex>
#include <thread>

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/post.hpp>

#include "nas_switch/limits/nfs.hpp"
#include "nas_switch/rpc/socket.hpp"

namespace nas::rpc {
namespace {

namespace asio = boost::asio;

// Ends once its channels have closed.
class IoThread {
 public:
  ~IoThread() { busy_.reset(); }
  asio::io_context& context() { return context_; }

 private:
  asio::io_context context_{1};
  asio::executor_work_guard<asio::io_context::executor_type> busy_{context_.get_executor()};
  std::jthread thread_{[this] { context_.run(); }};
};

// A channel for the loop, over one that lives on another thread. Each side wakes the other once for a batch.
class Bridge final : public Channel, private Channel::Owner, public std::enable_shared_from_this<Bridge> {
 public:
  Bridge(Executor loop, Socket socket)
      : loop_(std::move(loop)), io_(socket.get_executor()), inner_(make_channel(std::move(socket))) {}

  const Ends& ends() const override { return ends_; }
  Bytes unsent() const override { return unsent_; }

  void start(Channel::Owner& owner) override {
    owner_ = &owner;
    asio::post(io_, [self = shared_from_this()] { self->inner_->start(*self); });
  }

  void hold(bool held) override {
    if (std::exchange(held_, held) && !held)
      asio::post(loop_, [self = shared_from_this()] { self->deliver(); });
  }

  void send(const xdr::Writer& message) override {
    unsent_ += framed_size(message);
    const std::lock_guard lock(mutex_);
    outgoing_.push_back(message);
    if (outgoing_.size() == 1) asio::post(io_, [self = shared_from_this()] { self->pass_on(); });
  }

  // In two steps, so that the flush which the last messages ask for comes first.
  void close() {
    owner_ = nullptr;
    asio::post(io_, [self = shared_from_this()] { asio::post(self->io_, [self] { self->inner_.reset(); }); });
  }

 private:
  // The events that the I/O thread passes to the loop.
  struct News {
    std::vector<Slice> records;
    Bytes sent;
    std::optional<std::string> end;
  };

  static Bytes framed_size(const xdr::Writer& message) { return message.size() + Bytes(xdr::word_size); }
  static Bytes weight(const Slice& record) { return std::max(record.size(), limits::rpc_overhead); }

  void take_news() {
    std::unique_lock lock(mutex_);
    auto news = *std::exchange(news_, std::nullopt);
    lock.unlock();
    std::ranges::move(news.records, std::back_inserter(received_));
    if (news.end) end_ = std::move(news.end);
    unsent_ -= news.sent;
    if (news.sent > 0_B && owner_ != nullptr) owner_->on_sent();
    deliver();
  }

  void deliver() {
    Bytes delivered;
    while (owner_ != nullptr && !held_ && !received_.empty()) {
      auto record = std::move(received_.front());
      received_.pop_front();
      delivered += weight(record);
      owner_->on_record(std::move(record));
    }
    if (owner_ == nullptr) return;
    if (received_.empty() && end_) return owner_->on_end(*std::exchange(end_, std::nullopt));
    const std::lock_guard lock(mutex_);
    const bool was_full = is_full();
    undelivered_ -= delivered;
    if (was_full && !is_full()) asio::post(io_, [self = shared_from_this()] { self->inner_->hold(false); });
  }

  bool is_full() const { return undelivered_ >= limits::max_record; }

  // The rest runs on the other thread.

  // Call it with the mutex held.
  News& news() {
    if (!news_) asio::post(loop_, [self = shared_from_this()] { self->take_news(); });
    return news_ ? *news_ : news_.emplace();
  }

  void pass_on() {
    std::unique_lock lock(mutex_);
    const auto messages = std::exchange(outgoing_, {});
    lock.unlock();
    for (const auto& message : messages) {
      passed_on_ += framed_size(message);
      inner_->send(message);
    }
    if (inner_->unsent() == 0_B) on_sent();  // It is broken, and has dropped them.
  }

  void on_record(Slice record) override {
    const std::lock_guard lock(mutex_);
    undelivered_ += weight(record);
    if (is_full()) inner_->hold(true);
    news().records.push_back(std::move(record));
  }

  void on_sent() override {
    const auto left = inner_->unsent();
    const std::lock_guard lock(mutex_);
    news().sent += std::exchange(passed_on_, left) - left;
  }

  void on_end(std::string_view why) override {
    on_sent();
    const std::lock_guard lock(mutex_);
    news().end = why;
  }

  const Executor loop_;
  const Executor io_;

  std::shared_ptr<Channel> inner_;  // Only the I/O thread uses this and the next member.
  Bytes passed_on_;

  const Ends ends_ = inner_->ends();  // Only the loop uses this and the next five members.
  Channel::Owner* owner_ = nullptr;
  std::deque<Slice> received_;
  std::optional<std::string> end_;
  Bytes unsent_;
  bool held_ = false;

  std::mutex mutex_;  // Guards the rest.
  std::vector<xdr::Writer> outgoing_;
  std::optional<News> news_;
  Bytes undelivered_;
};

struct Spreader {
  Executor loop;
  std::vector<std::shared_ptr<IoThread>> threads;
  std::weak_ptr<Channel> on_loop;

  std::shared_ptr<Channel> operator()(Socket socket) {
    SystemError broken;
    const auto protocol = socket.local_endpoint(broken).protocol();
    if (threads.empty() || broken || on_loop.expired()) {
      auto channel = make_channel(std::move(socket));
      on_loop = channel;
      return channel;
    }
    // Each channel holds a reference to its thread.
    const auto thread =
        *std::ranges::min_element(threads, {}, [](const auto& one) { return one.use_count(); });
    auto bridge = std::make_shared<Bridge>(loop, Socket(thread->context(), protocol, socket.release()));
    return {bridge.get(), [bridge, thread](Channel*) { bridge->close(); }};
  }
};

}  // namespace

MakeChannel spread_channels(const Executor& loop, std::size_t threads) {
  Spreader spreader{loop};
  while (spreader.threads.size() < threads) spreader.threads.push_back(std::make_shared<IoThread>());
  return spreader;
}

}  // namespace nas::rpc
