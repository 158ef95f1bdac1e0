import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonGenerator;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonToken;
import com.fasterxml.jackson.core.StreamReadFeature;
import com.fasterxml.jackson.core.StreamWriteFeature;
import java.io.BufferedReader;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.Properties;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.processor.api.Processor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/**
 * The job in Kafka Streams: one processor with a changelogged store, under exactly_once_v2.
 *
 * <p>It takes the quick way wherever there is a choice: the Processor API on raw bytes, Jackson's
 * streaming parser and generator, binary state, and the in-memory store, which costs less than
 * RocksDB here. The record cache is off, as no key comes twice between commits. Batch size and
 * linger follow Confluent's advice for each goal. Compression would only add CPU on loopback.
 */
public final class Forecaster implements Processor<byte[], byte[], byte[], byte[]> {
    private static final int HOUR = 3600;
    private static final int HISTORY = 28;
    private static final JsonFactory JSON = JsonFactory.builder()
            .enable(StreamReadFeature.USE_FAST_DOUBLE_PARSER)
            .enable(StreamWriteFeature.USE_FAST_DOUBLE_WRITER)
            .build();

    private final ByteArrayOutputStream output = new ByteArrayOutputStream();
    private final double[] values = new double[HISTORY];
    private final double[] history = new double[2 * HISTORY];
    private ProcessorContext<byte[], byte[]> context;
    private KeyValueStore<byte[], byte[]> store;

    // Neighbouring readings share their time, so the last conversion each way is kept.
    private String timeText = "";
    private long time;
    private String startText = "";
    private long start;

    /** A line of arguments, between tabs, starts an application. The next line closes it. */
    public static void main(String[] unused) throws IOException {
        BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
        for (String line; (line = input.readLine()) != null; ) {
            try (KafkaStreams streams = application(line.split("\t"))) {
                streams.start();
                input.readLine();
            }
            System.gc();
            System.out.println("closed");
        }
    }

    private static KafkaStreams application(String[] arguments) {
        String prefix = arguments[1];
        boolean throughput = arguments[3].equals("throughput");
        Properties settings = new Properties();
        settings.put("bootstrap.servers", arguments[0]);
        settings.put("application.id", prefix + "forecaster");
        settings.put("processing.guarantee", StreamsConfig.EXACTLY_ONCE_V2);
        settings.put("commit.interval.ms", arguments[2]);
        settings.put("state.dir", arguments[4] + "/state");
        settings.put("default.key.serde", Serdes.ByteArraySerde.class);
        settings.put("default.value.serde", Serdes.ByteArraySerde.class);
        settings.put("enable.metrics.push", false);
        settings.put("producer.linger.ms", throughput ? 100 : 0);
        settings.put("producer.batch.size", throughput ? 200_000 : 16_384);
        // A commit that is due waits for an idle poll, and a busy coordinator for a retry.
        settings.put("poll.ms", 20);
        settings.put("producer.retry.backoff.ms", 10);

        Topology topology = new Topology()
                .addSource("readings", prefix + "readings")
                .addProcessor("forecast", Forecaster::new, "readings")
                .addStateStore(
                        Stores.keyValueStoreBuilder(
                                Stores.inMemoryKeyValueStore("history"),
                                Serdes.ByteArray(),
                                Serdes.ByteArray()),
                        "forecast")
                .addSink("forecasts", prefix + "forecasts", "forecast");
        KafkaStreams streams = new KafkaStreams(topology, settings);
        streams.setStateListener((now, before) -> {
            if (now == KafkaStreams.State.ERROR) {
                System.exit(1);
            }
        });
        return streams;
    }

    @Override
    public void init(ProcessorContext<byte[], byte[]> context) {
        this.context = context;
        this.store = context.getStateStore("history");
    }

    @Override
    public void process(Record<byte[], byte[]> record) {
        try (JsonParser reading = JSON.createParser(record.value())) {
            String series = null;
            int count = 0;
            reading.nextToken();
            for (String field; (field = reading.nextFieldName()) != null; ) {
                reading.nextToken();
                switch (field) {
                    case "series" -> series = reading.getText();
                    case "time" -> readTime(reading.getText());
                    case "value" -> values[count++] = reading.getDoubleValue();
                    case "values" -> {
                        while (reading.nextToken() != JsonToken.END_ARRAY) {
                            values[count++] = reading.getDoubleValue();
                        }
                    }
                    default -> reading.skipChildren();
                }
            }
            long end = time + (long) HOUR * count;
            int length = remember(record.key(), count, end);
            context.forward(record.withValue(forecast(series, end, length)));
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }

    private void readTime(String text) {
        if (!text.equals(timeText)) {
            timeText = text;
            time = Instant.parse(text).getEpochSecond();
        }
    }

    /** Adds the new values to the stored ones, in `history`, and returns how many that holds. */
    private int remember(byte[] key, int count, long end) {
        byte[] stored = store.get(key);
        int length = 0;
        if (stored != null) {
            ByteBuffer old = ByteBuffer.wrap(stored);
            if (old.getLong() == time) {
                length = old.remaining() / Double.BYTES;
                old.asDoubleBuffer().get(history, 0, length);
            }
        }
        System.arraycopy(values, 0, history, length, count);
        length += count;
        int kept = Math.min(length, HISTORY);
        ByteBuffer fresh = ByteBuffer.allocate(Long.BYTES + kept * Double.BYTES).putLong(end);
        fresh.asDoubleBuffer().put(history, length - kept, kept);
        store.put(key, fresh.array());
        return length;
    }

    private byte[] forecast(String series, long end, int length) throws IOException {
        if (end != start) {
            start = end;
            startText = Instant.ofEpochSecond(end).toString();
        }
        double last = history[length - 1];
        double value = length >= HISTORY ? gmd12(history, length - HISTORY) : Double.NaN;
        boolean served = value > 0 && Double.isFinite(value);
        output.reset();
        try (JsonGenerator json = JSON.createGenerator(output)) {
            json.writeStartObject();
            json.writeNumberField("v", 1);
            json.writeStringField("series", series);
            json.writeStringField("horizon", "next");
            json.writeStringField("start", startText);
            json.writeNumberField("seconds", HOUR);
            json.writeStringField("model", served ? "gmd12" : "naive");
            json.writeNumberField("baseline", served ? value : last);
            json.writeNumberField("value", served ? value : last);
            json.writeNumberField("last", last);
            json.writeStringField("quality", "ok");
            json.writeNumberField("revision", 0);
            json.writeEndObject();
        }
        return output.toByteArray();
    }

    /** Fits x(k) = -a z(k) + b R(k) to the last four of the 28 hours from `first`, and steps once. */
    private static double gmd12(double[] load, int first) {
        double x1 = load[first + 24], sum = x1, r = load[first];
        double zz = 0, zr = 0, rr = 0, zx = 0, rx = 0;
        for (int k = 1; k < 4; k++) {
            double x = load[first + 24 + k], z = sum + x / 2;
            sum += x;
            r += load[first + k];
            zz += z * z;
            zr += z * r;
            rr += r * r;
            zx += z * x;
            rx += r * x;
        }
        double a = (zr * rx - rr * zx) / (zz * rr - zr * zr);
        double c = (zz * rx - zr * zx) / (zz * rr - zr * zr) / a;
        double next = r + load[first + 4];
        return (x1 - c * next) * Math.exp(-4 * a) - (x1 - c * r) * Math.exp(-3 * a) + c * (next - r);
    }
}
